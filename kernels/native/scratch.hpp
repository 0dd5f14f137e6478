// Uninitialised working memory. Large blocks lie on huge pages, which spares page faults and TLB misses.
#pragma once
#include <sys/mman.h>

#include <cstdint>
#include <cstdlib>
#include <new>
#include <utility>

namespace gpumst {

constexpr size_t huge_page = size_t(2) << 20;

template <class T>
class Scratch {
public:
    Scratch() = default;
    explicit Scratch(size_t count) : size_(count) {
        const size_t bytes = count * sizeof(T);
        if (bytes < huge_page / 2) {
            block_ = std::malloc(bytes + 1);  // never 0 bytes, for which malloc may return null
            if (!block_) throw std::bad_alloc();
            data_ = static_cast<T*>(block_);
            return;
        }
        // Mapped directly, because malloc would keep the memory after its release.
        mapped_ = (bytes + 2 * huge_page - 1) / huge_page * huge_page;
        block_ = mmap(nullptr, mapped_, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
        if (block_ == MAP_FAILED) throw std::bad_alloc();
        data_ = reinterpret_cast<T*>((reinterpret_cast<uintptr_t>(block_) + huge_page - 1) & ~(huge_page - 1));
#ifdef MADV_HUGEPAGE
        madvise(block_, mapped_, MADV_HUGEPAGE);
#endif
    }
    Scratch(Scratch&& other) noexcept { *this = std::move(other); }
    Scratch& operator=(Scratch&& other) noexcept {
        std::swap(block_, other.block_);
        std::swap(data_, other.data_);
        std::swap(size_, other.size_);
        std::swap(mapped_, other.mapped_);
        return *this;
    }
    ~Scratch() {
        if (mapped_) munmap(block_, mapped_);
        else std::free(block_);
    }

    // Room for at least `count` items. The contents are lost.
    T* reserve(size_t count) {
        if (count > size_) *this = Scratch(count + count / 4);
        return data_;
    }
    T* data() const { return data_; }
    size_t size() const { return size_; }
    T& operator[](size_t i) const { return data_[i]; }

private:
    void* block_ = nullptr;
    T* data_ = nullptr;
    size_t size_ = 0, mapped_ = 0;
};

}  // namespace gpumst

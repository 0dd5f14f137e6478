// Divides the pairs of a primitive among threads: into blocks of rows, and each block's columns into parts.
#pragma once
#include "pairs.hpp"
#include "tasks.hpp"

namespace gpumst {

// The same work on only some of its columns.
inline BetterPairs with_columns(BetterPairs work, size_t begin, size_t end) {
    work.columns += begin;
    work.column_count = end - begin;
    return work;
}

// The same work on one of `parts` equal parts of the columns that the rows from `first` up to `end` meet.
inline BetterPairs column_part(const BetterPairs& work, size_t first, size_t, size_t part, size_t parts) {
    const size_t start = work.column_after(work.rows[first]), length = work.column_count - start;
    return with_columns(work, start + length * part / parts, start + length * (part + 1) / parts);
}

inline MeetEarlier column_part(MeetEarlier work, size_t, size_t end, size_t part, size_t parts) {
    const size_t last_turn = work.first + end - 1;
    work.first_column = last_turn * part / parts;
    work.end_column = last_turn * (part + 1) / parts;
    return work;
}

// The most columns that a row meets.
inline size_t column_count(const BetterPairs& work) { return work.column_count; }
inline size_t column_count(const MeetEarlier& work) { return work.end_column; }

constexpr size_t terms_per_thread = 1 << 20;  // fewer are not worth a thread

// Calls task(piece of the work, first row, end row) for pieces of at most `block_rows` rows, which cover all pairs.
template <class Work, class Task>
void each_block(Cpu cpu, const Work& work, size_t block_rows, const Task& task) {
    // With so many pieces, the threads finish at about the same time.
    constexpr size_t pieces_per_thread = 24;
    // A piece first packs its rows, which a part of fewer columns would not repay.
    constexpr size_t least_columns = 64, least_columns_per_row = 4;

    if (!work.row_count) return;
    Team team(cpu, work.row_count * column_count(work) * work.points.d, terms_per_thread);
    const size_t blocks = parts_of(work.row_count, block_rows);
    size_t parts = 1;
    if (team.size() > 1) {
        const size_t shortest = std::max(least_columns, least_columns_per_row * std::min(block_rows, work.row_count));
        parts = std::min(parts_of(pieces_per_thread * team.size(), blocks), column_count(work) / shortest + 1);
    }
    // Pieces that run at the same time have different rows, so they seldom write to the same neighbour lists.
    each_task(team, blocks * parts, [&](size_t piece) {
        const size_t first = piece % blocks * block_rows, end = std::min(first + block_rows, work.row_count);
        task(column_part(work, first, end, piece / blocks, parts), first, end);
    });
}

// A row's k-th measure needs all its columns, so here the blocks get shorter where there are few for each thread.
template <class Task>
void each_block(Cpu cpu, const KthMeasures& work, size_t block_rows, const Task& task) {
    Team team(cpu, work.row_count * work.points.n * work.points.d, terms_per_thread);
    const size_t rows = std::min(block_rows, (work.row_count / team.size() / widest_panel + 1) * widest_panel);
    each_task(team, parts_of(work.row_count, rows),
              [&](size_t block) { task(work, block * rows, std::min((block + 1) * rows, work.row_count)); });
}

}  // namespace gpumst

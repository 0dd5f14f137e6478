// The list of jobs, and the state of the one that is selected.
import { showResult } from "./result.js";
import { askAbout, askAgain, whenStarted } from "./setup.js";
import { $, act, call, counted, element, notice, refusal } from "./shared.js";

const ENDED = ["done", "failed", "cancelled"];
const PAGE = 20; // "Show more" adds this many jobs.
const MOST_LISTED = 1000; // The server gives no more jobs in one answer.
const IDLE_MILLISECONDS = 3000; // the time between two refreshes
const BUSY_MILLISECONDS = 400; // the same, while the selected job has not ended
// These fields are kept as text, since JavaScript would round an integer above 2^53.
const EXACT_FIELDS = ["total_weight", "no_edge"];

let selected = sessionStorage.getItem("job");
let listed = PAGE;
// These say what is on the page, so that only a change redraws it.
let shownList;
let shownJob;
let timer;
let latestRefresh = 0; // Refreshes are numbered, so that the answer to an older one is dropped.

function keepExact(key, value, context) {
  if (!EXACT_FIELDS.includes(key) || context?.source === undefined) return value;
  return context.source.replaceAll('"', "");
}

async function getText(path) {
  const answer = await call(path);
  return answer.text();
}

async function getJson(path) {
  return JSON.parse(await getText(path), keepExact);
}

function select(id) {
  selected = id;
  if (id) sessionStorage.setItem("job", id);
  else sessionStorage.removeItem("job");
  return refresh();
}

// Choosing a job from the list closes the form, which would hide it.
function choose(id) {
  $("setup").hidden = true;
  select(id);
}

function showList({ jobs, total }) {
  const now = JSON.stringify([selected, total, jobs.map((job) => [job.id, job.state])]);
  if (now === shownList) return;
  shownList = now;
  const rows = jobs.map((job) => {
    const state = element("span", { className: `state ${job.state}` }, job.state);
    const button = { onclick: () => choose(job.id), title: job.name, ariaCurrent: job.id === selected };
    return element("li", {}, element("button", button, element("span", {}, job.name), state));
  });
  if (!rows.length) rows.push(element("li", {}, "None yet."));
  $("jobs").replaceChildren(...rows);
  $("more").hidden = jobs.length >= Math.min(total, MOST_LISTED);
}

function showProgress({ phase, edges, fraction }) {
  const parts = [phase];
  if (fraction === null) {
    $("progress").removeAttribute("value"); // The bar then only shows that something is going on.
  } else {
    $("progress").value = fraction;
    parts.push(`${Math.round(100 * fraction)}%`);
  }
  if (edges) parts.push(counted(edges, "edge"));
  $("phase").textContent = parts.join(", ");
}

function showJob(job, log) {
  $("job").hidden = !job;
  $("welcome").hidden = Boolean(job);
  if (!job) return;
  showProgress(job.progress);
  if ($("log").textContent !== log) $("log").textContent = log;
  if (shownJob === job.id + job.state) return;
  shownJob = job.id + job.state;
  $("name").textContent = job.name;
  Object.assign($("state"), { textContent: job.state, className: `state ${job.state}` });
  $("error").textContent = job.error ?? "";
  $("warnings").textContent = [...new Set(log.match(/(?<=^gpumst: )warning: .*/gm))].join("\n");
  const hasEnded = ENDED.includes(job.state);
  $("working").hidden = hasEnded;
  $("cancel").hidden = hasEnded;
  $("result").hidden = job.state !== "done";
  $("again").hidden = !hasEnded;
  $("again").onclick = () => askAgain(job);
  const options = Object.entries(job.options).map(([name, value]) => `${name.replaceAll("_", "-")}: ${value}`);
  $("given").textContent = options.length ? `Options: ${options.join(", ")}` : "";
  if (job.state === "done") showResult(job);
}

// Fetches the list and the selected job, shows them, and sets the timer for the next refresh.
async function refresh() {
  clearTimeout(timer);
  latestRefresh += 1;
  const thisRefresh = latestRefresh;
  let wait = IDLE_MILLISECONDS;
  try {
    if (!$("token").value) throw refusal(401);
    const page = await getJson(`?limit=${Math.min(listed, MOST_LISTED)}`);
    const job = selected ? await getJson(`/${selected}`) : null;
    const log = job ? await getText(`/${job.id}/log`) : null;
    if (thisRefresh !== latestRefresh) return;
    if ($("notice").dataset.source === "connection") notice();
    showList(page);
    showJob(job, log);
    if (job && !ENDED.includes(job.state)) wait = BUSY_MILLISECONDS;
  } catch (error) {
    if (thisRefresh !== latestRefresh) return;
    if (error.status === 404 && selected) return select(null);
    notice(error.message, "connection");
  }
  timer = setTimeout(refresh, wait);
}

function onClick(button, action) {
  button.onclick = () => act(button, action).then(refresh);
}

onClick($("cancel"), () => call(`/${selected}/cancel`, "POST"));
onClick($("delete"), async () => {
  if (!confirm("Delete this job and its files?")) return;
  await call(`/${selected}`, "DELETE");
  await select(null);
});
onClick($("more"), async () => {
  listed += PAGE;
});
whenStarted((job) => select(job.id));

$("file").onchange = () => {
  askAbout([...$("file").files]);
  $("file").value = "";
};
for (const type of ["dragover", "dragleave", "drop"]) {
  document.addEventListener(type, (event) => {
    event.preventDefault();
    document.body.classList.toggle("dragging", type === "dragover");
    if (type === "drop") askAbout([...event.dataTransfer.files]);
  });
}
$("token").value = sessionStorage.getItem("token") ?? "";
$("token").oninput = () => {
  sessionStorage.setItem("token", $("token").value);
  refresh();
};
refresh();

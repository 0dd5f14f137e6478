// The list of jobs, and the state of the one that is selected.
import { showResult } from "./result.js";
import { askAbout, askAgain, whenStarted } from "./setup.js";
import { $, act, call, counted, element, notice, refusal } from "./shared.js";

const ENDED = ["done", "failed", "cancelled"];
const PAGE = 20; // jobs that "Show more" adds
let selected = sessionStorage.getItem("job");
let listed = PAGE;
let shownList, shownJob; // what is on the page, so that only a change redraws it
let timer, turn = 0;

// A total, or the value that stands for no edge, would be rounded as a number if it is above 2^53.
const EXACT = ["total_weight", "no_edge"];
const exact = (key, value, context) => (EXACT.includes(key) ? context?.source?.replaceAll('"', "") ?? value : value);
const json = async (path) => JSON.parse(await (await call(path)).text(), exact);

function select(id) {
  selected = id;
  id ? sessionStorage.setItem("job", id) : sessionStorage.removeItem("job");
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
  $("jobs").replaceChildren(...(rows.length ? rows : [element("li", {}, "None yet.")]));
  $("more").hidden = jobs.length >= Math.min(total, 1000);
}

function showJob(job, log) {
  $("job").hidden = !job;
  $("welcome").hidden = !!job;
  if (!job) return;
  const { phase, edges, fraction } = job.progress;
  fraction === null ? $("progress").removeAttribute("value") : ($("progress").value = fraction);
  const done = [fraction !== null && `${Math.round(100 * fraction)}%`, edges && counted(edges, "edge")];
  $("phase").textContent = [phase, ...done.filter(Boolean)].join(", ");
  if ($("log").textContent !== log) $("log").textContent = log;
  if (shownJob === job.id + job.state) return;
  shownJob = job.id + job.state;
  $("name").textContent = job.name;
  Object.assign($("state"), { textContent: job.state, className: `state ${job.state}` });
  $("error").textContent = job.error ?? "";
  $("warnings").textContent = [...new Set(log.match(/(?<=^gpumst: )warning: .*/gm))].join("\n");
  $("working").hidden = $("cancel").hidden = ENDED.includes(job.state);
  $("result").hidden = job.state !== "done";
  $("again").hidden = !ENDED.includes(job.state);
  $("again").onclick = () => askAgain(job);
  const options = Object.entries(job.options).map(([name, value]) => `${name.replaceAll("_", "-")}: ${value}`);
  $("given").textContent = options.length ? `Options: ${options.join(", ")}` : "";
  if (job.state === "done") showResult(job);
}

async function refresh() {
  clearTimeout(timer);
  const mine = ++turn;
  let wait = 3000;
  try {
    if (!$("token").value) throw refusal(401);
    const page = await json(`?limit=${Math.min(listed, 1000)}`);
    const job = selected && (await json(`/${selected}`));
    const log = job && (await (await call(`/${job.id}/log`)).text());
    if (mine !== turn) return;
    if ($("notice").dataset.source === "connection") notice();
    showList(page);
    showJob(job, log);
    if (job && !ENDED.includes(job.state)) wait = 400;
  } catch (error) {
    if (mine !== turn) return;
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
  if (confirm("Delete this job and its files?")) await call(`/${selected}`, "DELETE").then(() => select(null));
});
onClick($("more"), async () => (listed += PAGE));
whenStarted((job) => select(job.id));

$("file").onchange = () => {
  askAbout([...$("file").files]);
  $("file").value = "";
};
document.ondragover = document.ondragleave = document.ondrop = (event) => {
  event.preventDefault();
  document.body.classList.toggle("dragging", event.type === "dragover");
  if (event.type === "drop") askAbout([...event.dataTransfer.files]);
};
$("token").value = sessionStorage.getItem("token") ?? "";
$("token").oninput = () => {
  sessionStorage.setItem("token", $("token").value);
  refresh();
};
refresh();

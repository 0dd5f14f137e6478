// The form that starts a job. It asks what the input holds, and never carries options over from another file.
import { $, act, call, field, filled, routes, upload } from "./shared.js";

// For each answer, the options that it stands for, and those that are shown at once. All others are put away.
const KINDS = {
  edges: { options: {}, shown: ["columns", "maximum"] },
  points: { options: { points: true }, shown: ["metric", "columns", "min_samples"] },
  profiles: { options: { points: true, metric: "alleles" }, shown: [] },
  places: { options: { points: true, metric: "great-circle" }, shown: ["columns", "min_samples"] },
};
const KIND_OF_METRIC = { alleles: "profiles", "great-circle": "places", haversine: "places" };
const PREVIEW_BYTES = 65536;
const PREVIEW_LINES = 4;
const PREVIEW_LETTERS = 160;

const form = $("setup");
const fields = new Map();
let subject; // { files } that wait for an answer, or the { job } that is to run again

const ready = routes.then((paths) => {
  const { schema } = paths["/v1/jobs"].post.requestBody.content["multipart/form-data"];
  const { file, points, ...options } = schema.properties;
  options.metric.enum = options.metric.enum.filter((metric) => !(metric in KIND_OF_METRIC));
  options.vertices.description += " Give its path in the server's data root.";
  for (const [name, described] of Object.entries(options)) fields.set(name, field(name, described, "job"));
  arrange();
});

function arrange() {
  const kind = form.elements.kind.value;
  for (const [name, row] of fields) $(KINDS[kind]?.shown.includes(name) ? "common" : "rare").append(row);
  fields.get("metric").hidden = form.elements.metric.disabled = kind !== "points";
  $("options").hidden = !kind;
}

async function open(next, title) {
  await ready;
  subject = next;
  form.reset();
  $("question").textContent = title;
  $("preview").textContent = "";
  $("put-away").open = false;
  arrange();
  form.hidden = false;
  form.scrollIntoView({ block: "nearest" });
}

export async function askAbout(files) {
  if (!files.length) return;
  const names = files.map((file) => file.name).join(", ");
  await open({ files }, `What ${files.length > 1 ? "do" : "does"} ${names} hold?`);
  const start = await files[0].slice(0, PREVIEW_BYTES).text().catch(() => "");
  if (subject.files !== files || start.includes("\0")) return;
  const lines = start.split(/\r\n?|\n/, PREVIEW_LINES);
  $("preview").textContent = lines.map((line) => line.slice(0, PREVIEW_LETTERS)).join("\n").trimEnd();
}

export async function askAgain(job) {
  await open({ job }, `Run ${job.name} again. What does it hold?`);
  const kind = job.options.points || job.options.metric ? KIND_OF_METRIC[job.options.metric] ?? "points" : "edges";
  form.elements.kind.value = kind;
  arrange();
  for (const [name, value] of Object.entries(job.options)) {
    const input = form.elements[name];
    if (!input || input.disabled) continue;
    if (input.type === "checkbox") input.checked = value;
    else input.value = value;
    if (input.tagName === "SELECT" && input.value !== String(value)) input.add(new Option(value, value, false, true));
    if (!KINDS[kind].shown.includes(name)) $("put-away").open = true;
  }
}

// Starts the jobs, and calls `onStarted` with each. A file that is refused stays in the form, with those after it.
async function start(onStarted) {
  const started = subject;
  const { kind, ...given } = filled(form);
  const options = { ...given, ...KINDS[kind].options };
  if (started.job) onStarted(await (await call(`/${started.job.id}/rerun`, "POST", options)).json());
  while (started.files?.length) {
    Object.assign($("sent"), { hidden: false, value: 0 });
    const sending = upload(started.files[0], options, (fraction) => ($("sent").value = fraction));
    onStarted(await sending.finally(() => ($("sent").hidden = true)));
    started.files.shift();
  }
  if (subject === started) form.hidden = true;
}

export function whenStarted(onStarted) {
  form.onsubmit = (event) => {
    event.preventDefault();
    act($("start"), () => start(onStarted));
  };
}

$("kinds").onchange = arrange;
$("discard").onclick = () => (form.hidden = true);

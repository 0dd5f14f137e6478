// The form that starts a job. It asks what the input holds, and never carries options over from another file.
import { $, act, call, field, filled, routes, upload } from "./shared.js";

// For each kind of input: the options that it implies, and the fields that are shown outside "More options".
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
let subject; // What the form asks about: { files } to upload, or a { job } that is to run again.

const ready = routes.then((paths) => {
  const { schema } = paths["/v1/jobs"].post.requestBody.content["multipart/form-data"];
  const { file, points, ...options } = schema.properties; // The first two get no field of their own.
  options.metric.enum = options.metric.enum.filter((metric) => !(metric in KIND_OF_METRIC));
  options.vertices.description += " Give its path in the server's data root.";
  for (const [name, described] of Object.entries(options)) fields.set(name, field(name, described, "job"));
  arrange();
});

// Moves each field to where the chosen kind of input wants it.
function arrange() {
  const kind = form.elements.kind.value;
  const shown = KINDS[kind]?.shown ?? [];
  for (const [name, row] of fields) {
    $(shown.includes(name) ? "common" : "rare").append(row);
  }
  const hasMetric = kind === "points";
  fields.get("metric").hidden = !hasMetric;
  form.elements.metric.disabled = !hasMetric;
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
  const isBinary = start.includes("\0");
  if (subject.files !== files || isBinary) return;
  const lines = start.split(/\r\n?|\n/, PREVIEW_LINES);
  $("preview").textContent = lines.map((line) => line.slice(0, PREVIEW_LETTERS)).join("\n").trimEnd();
}

function kindOf(options) {
  if (!options.points && !options.metric) return "edges";
  return KIND_OF_METRIC[options.metric] ?? "points";
}

function setValue(input, value) {
  if (input.type === "checkbox") {
    input.checked = value;
    return;
  }
  input.value = value;
  if (input.tagName === "SELECT" && input.value !== String(value)) {
    input.add(new Option(value)); // The job has a value that the list does not offer.
    input.value = value;
  }
}

export async function askAgain(job) {
  await open({ job }, `Run ${job.name} again. What does it hold?`);
  const kind = kindOf(job.options);
  form.elements.kind.value = kind;
  arrange();
  for (const [name, value] of Object.entries(job.options)) {
    const input = form.elements[name];
    if (!input || input.disabled) continue;
    setValue(input, value);
    if (!KINDS[kind].shown.includes(name)) $("put-away").open = true;
  }
}

async function uploadWithBar(file, options) {
  const bar = $("sent");
  bar.value = 0;
  bar.hidden = false;
  try {
    return await upload(file, options, (fraction) => (bar.value = fraction));
  } finally {
    bar.hidden = true;
  }
}

// Starts the jobs, and calls `onStarted` with each. A file that is refused stays in the form, with those after it.
async function start(onStarted) {
  const started = subject;
  const { kind, ...given } = filled(form);
  const options = { ...given, ...KINDS[kind].options };
  if (started.job) {
    const answer = await call(`/${started.job.id}/rerun`, "POST", options);
    onStarted(await answer.json());
  }
  while (started.files?.length) {
    onStarted(await uploadWithBar(started.files[0], options));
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

// A finished job: its summary, its clusters, its picture and its downloads.
import { $, act, call, counted, element, field, filled, routes } from "./shared.js";

const HDBSCAN_OPTIONS = ["method", "epsilon", "max_cluster_size", "allow_single_cluster"];
const EXAMPLES = { threshold: "such as 7, or 4,7,15", min_cluster_size: "such as 10", clusters: "such as 8" };
const KEEP_DOWNLOAD = 60000; // milliseconds for which the browser may still be saving a file

const form = $("clustering");
let job;
let clustering = {}; // the options of the clusters that are shown
let drawings = 0; // counts the pictures that were asked for, so that only the latest is shown

const query = (parameters) => `?${new URLSearchParams(parameters)}`;
const fromHeader = (answer, name) => JSON.parse(answer.headers.get(name) ?? "null");

function showWarnings(id, answer) {
  $(id).textContent = (fromHeader(answer, "Gpumst-Warnings") ?? []).map((text) => `warning: ${text}`).join("\n");
}

function showSummary(summary) {
  const input = summary.input ?? {};
  const kind = summary.maximum ? "maximum" : "minimum";
  const loops = input.loops ? `, ${counted(input.loops, "loop")} ignored` : "";
  const rows = [
    ["Total weight", summary.total_weight],
    ["Forest", `${counted(summary.tree_edges, "edge")}, ${counted(summary.components, "component")} (${kind})`],
    ["Graph", `${counted(summary.vertices, "vertex", "vertices")}, ${counted(summary.edges, "edge")}${loops}`],
    ["Read as", [input.format, ...(input.remarks ?? [])].join("; ")],
    ["Weights", input.weight ?? "none, so every edge has weight 1"],
    ["Back end", `${summary.backend} (${summary.backend_reason})`],
    ["Run", `${summary.algorithm} on ${counted(summary.ranks, "rank")}, ${summary.seconds.total.toFixed(2)} s`],
  ];
  $("summary").replaceChildren(...rows.flatMap(([name, text]) => [element("dt", {}, name), element("dd", {}, text)]));
}

// A picture marks the clusters of one threshold: the first.
function pictureQuery(format) {
  const parameters = { ...clustering, kind: $("picture-kind").value, format };
  if (clustering.threshold) parameters.threshold = clustering.threshold.split(",")[0];
  return query(parameters);
}

async function showPicture() {
  drawings += 1;
  const thisDrawing = drawings;
  $("drawing").textContent = "Drawing…";
  $("tree").hidden = true;
  try {
    const answer = await call(`/${job.id}/picture${pictureQuery("svg")}`);
    const picture = await answer.blob();
    if (thisDrawing !== drawings) return;
    URL.revokeObjectURL($("tree").src);
    Object.assign($("tree"), { src: URL.createObjectURL(picture), hidden: false });
    $("drawing").textContent = "";
  } catch (error) {
    if (thisDrawing === drawings) $("drawing").textContent = error.message;
  }
}

const asList = (value) => (Array.isArray(value) ? value : [value]);

// One line for each column of the table. With several thresholds, each count in the summary is a list.
function describeClusters(summary, thresholds) {
  return asList(summary.clusters).map((clusters, column) => {
    const count = (name) => asList(summary[name])[column];
    const rest = "noise" in summary
      ? `${counted(summary.noise, "vertex is", "vertices are")} noise`
      : `${counted(count("singletons"), "vertex stands", "vertices stand")} alone`;
    const largest = clusters ? `the largest has ${counted(count("largest_cluster"), "vertex", "vertices")}, and ` : "";
    const at = thresholds ? ` at ${thresholds.split(",")[column].trim()}` : "";
    return element("li", {}, `${counted(clusters, "cluster")}${at}: ${largest}${rest}`);
  });
}

async function findClusters() {
  const { way, value, ...rest } = filled(form); // `way` names the option that `value` is for, such as threshold.
  const asked = job;
  const options = { [way]: value, ...rest };
  const answer = await call(`/${asked.id}/clusters${query(options)}`);
  answer.body.cancel(); // Only the headers are needed.
  if (asked !== job) return;
  clustering = options;
  $("found").replaceChildren(...describeClusters(fromHeader(answer, "Gpumst-Summary"), options.threshold));
  showWarnings("cluster-warnings", answer);
  $("clusters").hidden = false;
  showPicture();
}

function chooseWay() {
  const way = form.elements.way.value;
  form.elements.value.placeholder = EXAMPLES[way];
  const isHdbscan = way === "min_cluster_size";
  $("hdbscan").hidden = !isHdbscan;
  $("hdbscan-fields").disabled = !isHdbscan;
}

async function download(path) {
  const answer = await call(`/${job.id}/${path}`);
  const name = answer.headers.get("Content-Disposition").match(/filename="(.*)"/)[1];
  const href = URL.createObjectURL(await answer.blob());
  element("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), KEEP_DOWNLOAD);
  return answer;
}

export function showResult(finished) {
  job = finished;
  clustering = {};
  form.reset();
  chooseWay();
  $("clusters").hidden = true;
  $("forest-warnings").textContent = "";
  showSummary(job.summary);
  showPicture();
}

// Makes each button in the element with this id call `action` with its own value, which is a format.
function offer(id, action) {
  for (const button of $(id).querySelectorAll("button")) {
    button.onclick = () => act(button, () => action(button.value));
  }
}

offer("forest-downloads", async (format) => showWarnings("forest-warnings", await download(`forest?format=${format}`)));
offer("cluster-downloads", (format) => download(`clusters${query({ ...clustering, format })}`));
offer("picture-downloads", (format) => download(`picture${pictureQuery(format)}`));
$("picture-kind").onchange = showPicture;
form.elements.way.onchange = chooseWay;
form.onsubmit = (event) => {
  event.preventDefault();
  act($("find"), findClusters);
};
routes.then((paths) => {
  const { parameters } = paths["/v1/jobs/{id}/clusters"].get;
  const options = parameters.filter(({ name }) => HDBSCAN_OPTIONS.includes(name));
  $("hdbscan-fields").append(...options.map(({ name, schema }) => field(name, schema, "clusters")));
});

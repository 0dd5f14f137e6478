// What all parts of the page use: elements, the notice, and calls to the server.
// The page is a client of /v1 like any other. What the server sends is only ever set as text.
export const $ = (id) => document.getElementById(id);
export const counted = (count, one, many = `${one}s`) => `${count.toLocaleString("en")} ${count === 1 ? one : many}`;

export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

// Shows a message at the top of the page, or with no text removes it. `source` says where the message came from:
// one from "connection" is removed by the next refresh that succeeds.
export function notice(text = "", source = "") {
  $("notice").textContent = text;
  $("notice").hidden = !text;
  $("notice").dataset.source = source;
}

// The error for a failed request. Status 0 means that there was no answer.
export function refusal(status, body) {
  let message = `The server answered with status ${status}.`;
  try {
    message = JSON.parse(body).detail ?? message;
  } catch {} // a proxy's answer need not be JSON
  if (status === 0) message = "The server does not answer.";
  if (status === 401) message = $("token").value ? "The token is wrong." : "Enter the server's token, above.";
  return Object.assign(new Error(message), { status });
}

// A header may hold only printable ASCII. Any other character makes the token wrong, and not the request invalid.
const authorization = () => `Bearer ${$("token").value.trim().replace(/[^ -~]/g, "?")}`;

// Sends a request to a path below /v1/jobs, and throws unless it succeeds.
export async function call(path, method = "GET", body = undefined) {
  const headers = { Authorization: authorization() };
  if (body) headers["Content-Type"] = "application/json";
  const answer = await fetch(`v1/jobs${path}`, { method, headers, body: JSON.stringify(body) }).catch(() => {
    throw refusal(0);
  });
  if (!answer.ok) throw refusal(answer.status, await answer.text());
  return answer;
}

// Makes a job of a file. Unlike fetch, XMLHttpRequest reports an upload's progress.
export function upload(file, options, onProgress) {
  const form = new FormData();
  for (const [name, value] of Object.entries(options)) form.append(name, value);
  form.append("file", file);
  return new Promise((resolve, reject) => {
    const request = new XMLHttpRequest();
    request.open("POST", "v1/jobs");
    request.setRequestHeader("Authorization", authorization());
    request.upload.onprogress = (event) => onProgress(event.loaded / event.total);
    request.onloadend = () => {
      if (request.status === 201) return resolve(JSON.parse(request.responseText));
      const error = refusal(request.status, request.responseText);
      reject(Object.assign(error, { message: `${file.name}: ${error.message}` }));
    };
    request.send(form);
  });
}

// Runs a button's action. The button is disabled meanwhile, and a failure becomes the notice.
export async function act(button, action) {
  notice();
  button.disabled = true;
  await action().catch((error) => notice(error.message, error.status === 401 ? "connection" : ""));
  button.disabled = false;
}

// The fields of the forms come from the server's own description, so they are the ones that it takes.
export const routes = fetch("openapi.json").then(async (answer) => (await answer.json()).paths);

// The schema of an optional value is "this type, or null". This gives the type alone.
function withoutNull(schema) {
  if (schema.anyOf?.length !== 2) return schema;
  const [first, second] = schema.anyOf;
  return second.type === "null" ? first : schema;
}

// A labelled input for one option, with its description. `form` keeps the ids of different forms apart.
export function field(name, schema, form) {
  const { enum: values, type } = withoutNull(schema);
  const input = values
    ? element("select", { name }, new Option("default", ""), ...values.map((value) => new Option(value)))
    : element("input", { name, type: type === "boolean" ? "checkbox" : "text" });
  const meaning = element("small", { id: `about-${form}-${name}` }, schema.description ?? "");
  input.setAttribute("aria-describedby", meaning.id);
  return element("div", { className: "field" }, element("label", {}, name.replaceAll("_", "-"), input), meaning);
}

// The fields of a form that are in use and not empty.
export const filled = (form) => Object.fromEntries([...new FormData(form)].filter(([, value]) => value !== ""));

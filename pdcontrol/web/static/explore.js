// The page Explore: a model, its numbers, and the answers that follow them.

import { bind, controlOf, fieldCalled, onFilesChosen, showChosen, tieLabels, unmark } from "./fields.js";
import { Numbers, fillWith } from "./numbers.js";
import { Panel } from "./panel.js";
import { Paths } from "./paths.js";
import { recall, remember } from "./server.js";

const SWEEP_POINTS = "5";
const form = recall("explore", {
  model: { name: "napa" },
  typed: {},
  drawn: ["vectors", "treatment"],
  sweep: { "key-1": "kill_rate", "key-2": "" },
});
let pinned = recall("pinned");

const find = (selector) => document.querySelector(selector);
const fieldFor = (name) => fieldCalled(document, name);
const numbers = new Numbers(find(".numbers"), form.typed, ["maturation_rate", "kill_rate"], changed);
const paths = new Paths(find("#paths"), form.drawn, changed);
const request = () => ({ model: form.model, changes: numbers.changes });

const panelFor = (task, options) => new Panel(find(`[data-panel=${task}]`), { request, fieldFor, ...options });
const solving = panelFor("solve", { live: true, onAnswer: showAnswer });
const onRequest = {
  report: panelFor("report"),
  sweep: panelFor("sweep", { request: () => ({ ...request(), vary: axes() }) }),
  feedback: panelFor("feedback"),
  compare: panelFor("compare"),
};

function changed() {
  remember("explore", form);
  for (const panel of [solving, ...Object.values(onRequest)]) {
    panel.changed();
  }
}

// The model

const readyMade = fieldFor("ready-made");

function showModel() {
  const list = controlOf(readyMade);
  list.value = form.model.upload ? "" : form.model.name;
  readyMade.querySelector(".hint").textContent = list.selectedOptions[0]?.dataset.description ?? "";
  showChosen(fieldFor("model"), form.model.upload ? `Open: ${form.model.name}` : "");
}

function chooseModel(model) {
  form.model = model;
  numbers.forget();
  numbers.take([]);
  unmark(fieldFor("model"));
  showModel();
  changed();
}

controlOf(readyMade).onchange = (event) => chooseModel({ name: event.target.value });
onFilesChosen(fieldFor("model"), [".toml", ".json"], chooseModel);

// The answer, and the pinned one

function showAnswer(answer, asked) {
  if (answer.numbers && JSON.stringify(asked.model) === JSON.stringify(form.model)) {
    const isNew = JSON.stringify(answer.numbers) !== JSON.stringify(numbers.all);
    numbers.take(answer.numbers);
    if (isNew) {
      showSweep();
      solving.fail(solving.asked === JSON.stringify(asked) ? answer : {}); // its field has only now been drawn
    }
  }
  if (answer.paths) {
    find("#table").innerHTML = answer.table;
    find("#rest .article").innerHTML = answer.rest;
    showPaths();
  }
}

function showPaths() {
  const place = find("#pinned");
  place.replaceChildren();
  if (pinned) {
    place.innerHTML = pinned.table;
    place.querySelector("h4").textContent = `Pinned: ${pinned.words}`;
  }
  find("#unpin").hidden = !pinned;
  solving.draw(); // a plot takes its size from the page, and so must be in sight
  paths.draw(solving.answer.paths, pinned?.paths);
}

function pin(run) {
  pinned = run;
  showPaths();
  try {
    remember("pinned", run);
  } catch {
    remember("pinned", null); // too large to outlast a reload
  }
}

find("#pin").onclick = () => {
  const { model, changes } = JSON.parse(solving.shown);
  const words = Object.entries(changes).map(([path, text]) => `${numbers.called(path)?.label ?? path} ${text}`);
  pin({ words: [model.name, ...words].join("; "), table: solving.answer.table, paths: solving.answer.paths });
};
find("#unpin").onclick = () => {
  pin(null);
  find("#pin").focus();
};

// The sweep

function axes() {
  const lines = [1, 2].filter((n) => form.sweep[`key-${n}`]);
  const part = (name, n) => form.sweep[`${name}-${n}`] ?? "";
  return lines.map((n) => Object.fromEntries(["key", "start", "stop", "count"].map((name) => [name, part(name, n)])));
}

/** Suggest from half of a number's value to one and a half times it, as far as its slider goes. */
function suggestRange(n) {
  const { start = 0, max = 1 } = numbers.called(form.sweep[`key-${n}`])?.slider ?? {};
  const ends = start === 0 ? [0, max] : [start / 2, Math.min(1.5 * start, max)];
  const [from, to] = ends.map((end) => String(+end.toPrecision(3)));
  Object.assign(form.sweep, { [`start-${n}`]: from, [`stop-${n}`]: to, [`count-${n}`]: SWEEP_POINTS });
}

function showSweep() {
  fillWith(controlOf(fieldFor("key-1")), numbers.all);
  fillWith(controlOf(fieldFor("key-2")), numbers.all, new Option("None", ""));
  if (form.sweep["start-1"] === undefined) {
    suggestRange(1);
  }
  bindSweep();
}

function bindSweep() {
  fieldFor("range-2").disabled = !form.sweep["key-2"];
  bind(find("#sweep"), form.sweep, (name) => {
    const [part, n] = name.split("-");
    unmark(fieldFor(`range-${n}`));
    if (part === "key") {
      suggestRange(n);
      bindSweep();
    }
    changed();
  });
}

find("#sweep").onsubmit = (event) => {
  event.preventDefault();
  onRequest.sweep.run();
};
for (const button of document.querySelectorAll("[data-starts]")) {
  button.onclick = () => onRequest[button.dataset.starts].run();
}

tieLabels(document);
showModel();
for (const panel of [solving, ...Object.values(onRequest)]) {
  panel.resume();
}

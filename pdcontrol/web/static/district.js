// The page District: a map, its columns and crops, the parcels, and the policy.

import { bind, element, fieldCalled, filled, offer, onFilesChosen, showChosen, tieLabels, unmark } from "./fields.js";
import { Numbers } from "./numbers.js";
import { Panel } from "./panel.js";
import { recall, remember } from "./server.js";

const USES = { vines: "Vines", habitat: "Habitat", out: "Leave out" };
const MAIN_FILES = [".toml", ".shp", ".gpkg", ".geojson", ".zip", ".json"];
const form = recall("district", { file: null, read: {}, crops: [], typed: {} });

const find = (selector) => document.querySelector(selector);
const fieldFor = (name) => fieldCalled(document, name.replace(/^read\./, ""));
const numbers = new Numbers(find(".numbers"), form.typed, ["hop_rate", "flight_metres", "price", "kill_rate"], changed);

function request() {
  const crops = Object.fromEntries(form.crops.map(({ name, use }) => [name, use]));
  return form.file && { file: form.file, read: filled(form.read), crops, changes: numbers.changes };
}

const parcels = new Panel(find("[data-panel=parcels]"), { request, fieldFor, live: true, onAnswer, onEnd: changed });
const policy = new Panel(find("[data-panel=policy]"), { request, fieldFor });

function changed() {
  remember("district", form);
  showChosen(fieldFor("file"), form.file ? `Open: ${form.file.name}` : "");
  find("#invitation").hidden = Boolean(form.file);
  find("#asking").hidden = !parcels.answer && !policy.job && !policy.answer;
  find("#ask").disabled = !parcels.fresh;
  parcels.changed();
  policy.changed();
}

function onAnswer(answer, asked) {
  if (JSON.stringify(asked.file) !== JSON.stringify(form.file)) {
    return;
  }
  find("#reading").hidden = find("#borrowed").hidden = !answer.is_a_map;
  if (answer.columns) {
    for (const list of find("#reading").querySelectorAll(":not(#crops) > [data-field*=column] select")) {
      offer(list, answer.columns);
    }
  }
  if (answer.crops && form.crops.length === 0 && asked.read.crop_column === form.read.crop_column) {
    form.crops = answer.crops;
    showCrops();
  }
  if (answer.numbers) {
    find("#rates").hidden = false;
    numbers.take(answer.numbers);
    parcels.fail(parcels.asked === JSON.stringify(asked) ? answer : {}); // its field may only now have been drawn
  }
}

function showCrops() {
  const fields = form.crops.map((crop) => {
    const list = element("select", {}, ...Object.entries(USES).map(([use, words]) => new Option(words, use)));
    list.value = crop.use;
    list.onchange = () => {
      crop.use = list.value;
      changed();
    };
    const label = element("label", { textContent: `${crop.name || "(empty)"} (${crop.count})` });
    return element("div", { className: "field crop" }, label, list);
  });
  find("#crops").replaceChildren(...fields);
  tieLabels(find("#crops"));
}

function bindReading() {
  showCrops();
  bind(find("#reading"), form.read, (name) => {
    if (name === "crop_column" || name === "parcel_layer") {
      form.crops = [];
      showCrops();
    }
    changed();
  });
}

function open(file) {
  Object.assign(form, { file, read: {}, crops: [] });
  numbers.forget();
  unmark(fieldFor("file"));
  find("#reading").hidden = find("#rates").hidden = true;
  parcels.clear();
  policy.clear();
  bindReading();
  changed();
}

onFilesChosen(fieldFor("file"), MAIN_FILES, open);
find("#example").onclick = () => open({ name: "valley" });
find("#ask").onclick = () => policy.run();

tieLabels(document);
bindReading();
parcels.resume();
policy.resume();
changed();

// The page Advise: a grower's form, each block's survey and fit, and the advice.

import {
  bind,
  controlOf,
  element,
  fieldCalled,
  filled,
  mark,
  offer,
  onFilesChosen,
  showChosen,
  tieLabels,
  unmark,
} from "./fields.js";
import { Panel } from "./panel.js";
import { recall, remember } from "./server.js";

const find = (selector) => document.querySelector(selector);
const USUAL_FIGURES = JSON.parse(find("#farm").dataset.usualFigures);
const FIRST_DISEASE = find("#block").content.querySelector("[data-field=disease] option").value;
const FROM_A_SURVEY = ["symptomatic", "missing"];

/** One block's part of the form. `entry` holds its keys, and its survey's file and how to read that. */
class Block {
  constructor(entry) {
    this.entry = entry;
    this.root = find("#block").content.firstElementChild.cloneNode(true);
    find("#blocks").append(this.root);
    tieLabels(this.root);
    bind(this.part(".keys"), entry.keys, changed);
    bind(this.part(".reading"), entry.reading, changed);

    const shared = { key: entry.id, fieldFor: (name) => this.field(name), onEnd: changed };
    const reading = () => (entry.file ? { file: entry.file, reading: filled(entry.reading) } : null);
    this.survey = new Panel(this.part("[data-panel=survey]"), {
      ...shared,
      live: true,
      request: reading,
      onAnswer: (answer) => this.offerColumns(answer),
    });
    this.fit = new Panel(this.part("[data-panel=calibrate]"), {
      ...shared,
      request: () => entry.file && { ...reading(), disease: entry.keys.disease, vine_age: entry.keys.vine_age ?? "" },
    });

    onFilesChosen(this.field("survey"), [], (file) => this.takeSurvey(file));
    this.part(".fit").onclick = () => this.fit.run();
    this.part(".drop-survey").onclick = () => {
      this.takeSurvey(null);
      controlOf(this.field("survey")).focus();
    };
    this.part(".drop-block").onclick = () => removeBlock(this);
    this.survey.resume();
    this.fit.resume();
  }

  part(selector) {
    return this.root.querySelector(selector);
  }

  field(name) {
    const isOfReading = name.startsWith("reading.");
    return isOfReading ? fieldCalled(this.part(".reading"), name.slice("reading.".length)) : fieldCalled(this.root, name);
  }

  takeSurvey(file) {
    this.entry.file = file;
    this.entry.reading = {};
    delete this.entry.keys.survey;
    delete this.entry.keys.fit;
    bind(this.part(".reading"), this.entry.reading, changed);
    unmark(this.field("survey"));
    this.part(".reading").open = false;
    this.survey.clear();
    this.fit.clear();
    changed();
  }

  offerColumns({ headings = [], error }) {
    for (const list of this.root.querySelectorAll("[data-field^='columns.'] select")) {
      offer(list, headings);
    }
    this.part(".reading").open ||= Boolean(error);
  }

  get isSurveyed() {
    return Boolean(this.entry.file || this.entry.keys.survey || this.entry.keys.fit);
  }

  /** Why the advice must wait for this block, if it must. */
  get obstacle() {
    if (this.entry.file && !this.survey.fresh) {
      return "This survey has not been read. Settle how to read it, or remove it.";
    }
    if (this.fit.job) {
      return "The fit is still running. Wait for it, or cancel it.";
    }
    return this.fit.answer && !this.fit.fresh ? "The fit is for earlier entries. Fit the spread again." : "";
  }

  /** Its keys as the advice takes them. */
  get keys() {
    const keys = { ...this.entry.keys };
    if (this.isSurveyed) {
      FROM_A_SURVEY.forEach((name) => delete keys[name]);
    }
    if (this.fit.fresh?.fit) {
      keys.fit = this.fit.fresh.fit;
    } else if (this.entry.file) {
      keys.survey = this.survey.fresh?.survey ?? "";
    }
    return filled(keys);
  }

  changed() {
    const { file, keys } = this.entry;
    const opened = keys.fit ? "The fit" : "The survey";
    this.part("h2").textContent = keys.name?.trim() || "A block";
    showChosen(this.field("survey"), file ? `Open: ${file.name}` : this.isSurveyed ? `${opened} in the file that was opened` : "");
    for (const name of FROM_A_SURVEY) {
      controlOf(this.field(name)).disabled = this.isSurveyed;
    }
    this.part(".surveyed").hidden = !file;
    this.part(".fitting").hidden = !this.survey.answer?.can_be_fitted;
    this.part(".drop-survey").hidden = !this.isSurveyed;
    this.part(".drop-block").hidden = blocks.length === 1;
    this.survey.changed();
    this.fit.changed();
  }

  remove() {
    this.survey.clear();
    this.fit.clear();
    this.root.remove();
  }
}

const newEntry = (keys) => ({ id: crypto.randomUUID(), keys, file: null, reading: {} });
const emptyForm = () => ({ name: "", budget: "", shared: {}, blocks: [{ name: "Block 1", disease: FIRST_DISEASE }] });
const withEntries = (given) => ({ ...given, blocks: given.blocks.map(newEntry) });

let form = recall("advise") ?? withEntries(emptyForm());
let blocks = [];
let toOpen = null;

const advice = new Panel(find("[data-panel=advise]"), {
  request: () => {
    const { name, budget, shared } = form;
    return { name, budget, shared: filled(shared), blocks: blocks.map((block) => block.keys) };
  },
  fieldFor: (name) => {
    const [place, ...rest] = name.split(".");
    if (place === "blocks") {
      return blocks[rest[0]]?.field(rest.slice(1).join("."));
    }
    return place === "shared" ? fieldCalled(find("#shared"), rest[0]) : fieldCalled(find("#own"), name);
  },
  onAnswer: ({ work_lists: lists }) => {
    if (lists) {
      find("#work-lists").replaceChildren(...lists.map((html) => element("div", { className: "sheet", innerHTML: html })));
    }
  },
});

const opening = new Panel(find("[data-panel=open-farm]"), {
  request: () => toOpen && { file: toOpen },
  fieldFor: (name) => fieldCalled(find(".opening"), name),
  onAnswer: (answer) => answer.form && replaceForm(answer.form),
});

function changed() {
  remember("advise", form);
  blocks.forEach((block) => block.changed());
  advice.changed();
}

function showForm() {
  blocks = form.blocks.map((entry) => new Block(entry));
  bind(find("#own"), form, changed);
  bindShared();
  changed();
}

function replaceForm(given) {
  blocks.forEach((block) => block.remove());
  advice.clear();
  form = withEntries(given);
  showForm();
}

/** Choosing a region fills in its figures, except where the user has typed their own. */
function bindShared() {
  const earlier = USUAL_FIGURES[form.shared.region] ?? {};
  bind(find("#shared"), form.shared, (name) => {
    if (name === "region") {
      const own = Object.entries(filled(form.shared)).filter(([key, text]) => earlier[key] !== text);
      form.shared = { ...USUAL_FIGURES[form.shared.region], ...Object.fromEntries(own) };
      bindShared();
    }
    changed();
  });
}

function removeBlock(block) {
  block.remove();
  blocks = blocks.filter((each) => each !== block);
  form.blocks = blocks.map((each) => each.entry);
  find("#add-block").focus();
  changed();
}

function open(file) {
  toOpen = file;
  opening.clear();
  opening.run();
}

find("#add-block").onclick = () => {
  let number = blocks.length + 1;
  while (form.blocks.some((entry) => entry.keys.name === `Block ${number}`)) {
    number += 1;
  }
  const entry = newEntry({ name: `Block ${number}`, disease: form.blocks.at(-1).keys.disease });
  form.blocks.push(entry);
  blocks.push(new Block(entry));
  changed();
  controlOf(blocks.at(-1).field("name")).focus();
};

find("#farm").onsubmit = (event) => {
  event.preventDefault();
  blocks.forEach((block) => block.obstacle || unmark(block.field("survey")));
  const waiting = blocks.find((block) => block.obstacle);
  if (waiting) {
    mark(waiting.field("survey"), waiting.obstacle, { focus: true });
  } else {
    advice.run();
    find("#advice").scrollIntoView({ block: "nearest" });
  }
};

const mayReplace = () => !form.blocks.some((entry) => entry.keys.area || entry.file) || confirm("Drop what is in the form?");
find("#example").onclick = () => mayReplace() && open({ name: "my-farm" });
find("#clear").onclick = () => mayReplace() && replaceForm(emptyForm());
find("#print").onclick = () => print();
onFilesChosen(fieldCalled(find(".opening"), "file"), [".toml", ".json"], open);

tieLabels(document);
showForm();
advice.resume();

// A model's numbers as sliders and boxes. The box holds the value, and the slider only writes into it.

import { controlOf, element, fieldCalled, filled, tieLabels, unmark } from "./fields.js";

export class Numbers {
  /** `typed` holds the text in each box that was added or touched, by the key's path. `main` are always shown. */
  constructor(root, typed, main, onChange) {
    Object.assign(this, { root, typed, main, onChange });
    this.all = [];
    this.list = controlOf(fieldCalled(root, "another"));
    root.querySelector(".add").onclick = () => this.add(this.list.value);
    root.querySelector(".reset").onclick = () => {
      this.forget();
      onChange();
    };
  }

  /** Take the numbers of a model, as the server lists them. */
  take(all) {
    if (JSON.stringify(all) !== JSON.stringify(this.all)) {
      this.all = all;
      this.draw();
    }
  }

  forget() {
    for (const path of Object.keys(this.typed)) {
      delete this.typed[path];
    }
    this.draw();
  }

  called(path) {
    return this.all.find((number) => number.path === path);
  }

  /** What is to be changed. An empty box changes nothing. */
  get changes() {
    return filled(this.typed);
  }

  add(path) {
    this.typed[path] ??= "";
    this.draw();
    controlOf(fieldCalled(this.root, path)).focus();
    this.onChange();
  }

  draw() {
    const paths = new Set([...this.main.filter((path) => this.called(path)), ...Object.keys(this.typed)]);
    // A number that the model no longer has keeps its box, or its change could not be taken back.
    const shown = [...paths].map((path) => this.called(path) ?? { path, label: path, text: "", unset: "" });
    this.root.querySelector(".rows").replaceChildren(...shown.map((number) => this.row(number)));
    fillWith(this.list, this.all.filter((number) => !paths.has(number.path)));
    tieLabels(this.root);
  }

  row({ path, label, text, unset, slider }) {
    const box = element("input", { type: "text", value: this.typed[path] || text, placeholder: text || unset });
    Object.assign(box, { autocomplete: "off", spellcheck: false });
    const controls = element("div", { className: "beside" }, box);
    const field = element("div", { className: "field" }, element("label", { textContent: label }), controls);
    field.dataset.field = path;
    const take = () => {
      this.typed[path] = box.value.trim() === text ? "" : box.value;
      unmark(field);
      this.onChange();
    };
    box.oninput = take;
    if (slider) {
      const { min, max, step, start } = slider;
      const range = element("input", { type: "range", min, max, step, ariaLabel: `${label}, slider` });
      const follow = () => (range.value = box.value.trim() && Number.isFinite(+box.value) ? box.value : start);
      follow();
      box.addEventListener("input", follow);
      range.oninput = () => {
        box.value = range.value;
        take();
      };
      controls.prepend(range);
    }
    return field;
  }
}

/** Put numbers into a list, each in its group. */
export function fillWith(select, numbers, ...first) {
  const groups = new Map();
  for (const { path, label, group: title } of numbers) {
    if (!groups.has(title)) {
      groups.set(title, element("optgroup", { label: title }));
    }
    groups.get(title).append(new Option(label, path));
  }
  select.replaceChildren(...first, ...groups.values());
}

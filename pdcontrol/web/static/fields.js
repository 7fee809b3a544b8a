// Fields: their labels, their values, and the mistakes that are marked at them. Users' text is only ever set as text.

import { upload } from "./server.js";

let lastId = 0;

export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

export function fieldCalled(root, name) {
  return [...root.querySelectorAll(".field")].find((field) => field.dataset.field === name);
}

export function controlOf(field) {
  return field.querySelector("input:not([type=range]), select");
}

/** Tie each label and hint to its control. */
export function tieLabels(root) {
  for (const field of root.querySelectorAll("div.field")) {
    const control = controlOf(field);
    control.id ||= `control-${++lastId}`;
    field.querySelector("label").htmlFor = control.id;
    describe(field);
  }
}

function describe(field) {
  const notes = [...field.querySelectorAll(":scope > :is(.mistake, .hint)")];
  for (const note of notes) {
    note.id ||= `note-${++lastId}`;
  }
  controlOf(field).setAttribute("aria-describedby", notes.map((note) => note.id).join(" "));
}

/** Show `values` in the fields within root, and keep it up to date as they are changed. */
export function bind(root, values, onChange) {
  for (const field of root.querySelectorAll("div.field[data-field]:not(.chooser)")) {
    const control = controlOf(field);
    const name = field.dataset.field;
    show(control, values[name] ?? "");
    control.oninput = () => {
      values[name] = control.value;
      unmark(field);
      onChange(name);
    };
  }
}

/** A list gains a value that it lacks, which a file may have given. */
export function show(control, value) {
  const isNew = control.options && ![...control.options].some((option) => option.value === value);
  if (isNew && value) {
    control.append(new Option(value.startsWith("attached:") ? "As in the file that was opened" : value, value));
  }
  control.value = value;
}

/** Offer these values after a list's first, and keep what is chosen. */
export function offer(select, values) {
  const chosen = select.value;
  select.replaceChildren(select.options[0], ...values.map((value) => new Option(value, value)));
  show(select, chosen);
}

export function mark(field, message, { focus = false } = {}) {
  unmark(field);
  field.append(element("p", { className: "mistake", textContent: message }));
  controlOf(field).setAttribute("aria-invalid", "true");
  describe(field);
  const fold = field.closest("details");
  if (fold) {
    fold.open = true;
  }
  if (focus) {
    controlOf(field).focus();
    field.scrollIntoView({ block: "center" });
  }
}

export function unmark(field) {
  field.querySelector(":scope > .mistake")?.remove();
  controlOf(field).removeAttribute("aria-invalid");
  describe(field);
}

/** Upload what is chosen in a field for files, and hand it on. `endings` say which of several is the main one. */
export function onFilesChosen(field, endings, receive) {
  const input = controlOf(field);
  input.onchange = async () => {
    if (input.files.length === 0) {
      return;
    }
    unmark(field);
    try {
      receive(await upload([...input.files], endings));
    } catch (error) {
      mark(field, error.message, { focus: true });
    }
    input.value = ""; // so that the same file can be chosen again, once it has been corrected
  };
}

export function showChosen(field, words) {
  field.querySelector(".chosen").textContent = words;
}

/** The fields that hold something, in one order, so that the same form always gives the same request. */
export function filled(values) {
  const entries = Object.entries(values).filter(([, value]) => String(value).trim());
  return Object.fromEntries(entries.sort(([first], [second]) => (first < second ? -1 : 1)));
}

// The paths over time: a small plot for each quantity and block. Each line has a colour and dashes of its own.

import { element } from "./fields.js";

const DASHES = ["", "9,4", "9,3,2,3", "2,3", "12,3,2,3,2,3", "16,4", "4,3", "1,5"];
const PINNED = { width: 7, opacity: 0.25 };
const MARGIN = 0.05; // of an axis, above and below its lines
const OPTIONS = { displayModeBar: false, responsive: true };
const SVG = "http://www.w3.org/2000/svg";

export class Paths {
  /** `wanted` lists the quantities that are drawn, and is changed by the boxes that the user ticks. */
  constructor(root, wanted, onChange) {
    Object.assign(this, { root, wanted, onChange });
    this.legend = element("ul", { className: "legend" });
    this.plots = element("div");
    this.boxes = element("details", { className: "quantities" });
    root.append(this.legend, this.plots, this.boxes);
  }

  draw(paths, pinned) {
    Object.assign(this, { paths, pinned });
    const quantities = Object.keys(paths.quantities).filter((name) => this.wanted.includes(name));
    const shape = JSON.stringify([paths.blocks, paths.quantities, quantities]);
    if (shape !== this.shape) {
      this.shape = shape;
      this.layOut(quantities);
    }
    const entries = paths.lines.map((line, k) => entry(line.label, { colour: line.colour, dashes: DASHES[k] }));
    if (pinned) {
      entries.push(entry("Broad and pale: the pinned run", { colour: "#000", ...PINNED }));
    }
    this.legend.replaceChildren(...entries);
    for (const name of quantities) {
      const traces = paths.blocks.map((block) => tracesOf(paths, pinned, block, name));
      const range = rangeOf(traces.flat());
      traces.forEach((own, k) => Plotly.react(this.panels[name][k], own, layout(range), OPTIONS));
    }
  }

  layOut(quantities) {
    const { blocks, quantities: words, is_every_block: isEveryBlock } = this.paths;
    Object.values(this.panels ?? {}).flat().forEach((panel) => Plotly.purge(panel));
    this.panels = {};
    const rows = quantities.map((name) => {
      const titles = blocks.map((block) => `${words[name]}, block ${block}`);
      this.panels[name] = titles.map((title) => element("div", { className: "plot", role: "img", ariaLabel: title }));
      const figures = titles.map((title, k) =>
        element("figure", {}, element("figcaption", { textContent: title }), this.panels[name][k]),
      );
      return element("div", { className: "plots" }, ...figures);
    });
    const note = element("p", { className: "hint", textContent: "A few blocks are shown. The report's tables have all." });
    this.plots.replaceChildren(...rows, ...(isEveryBlock ? [] : [note]));

    const choices = JSON.stringify(words);
    if (choices !== this.choices) {
      this.choices = choices;
      const boxes = Object.entries(words).map(([name, label]) => this.box(name, label));
      this.boxes.replaceChildren(element("summary", { textContent: "Choose the paths that are drawn" }), ...boxes);
    }
  }

  box(name, label) {
    const box = element("input", { type: "checkbox", checked: this.wanted.includes(name) });
    box.onchange = () => {
      const others = this.wanted.filter((each) => each !== name);
      this.wanted.splice(0, Infinity, ...others, ...(box.checked ? [name] : []));
      this.onChange();
      this.draw(this.paths, this.pinned);
    };
    return element("label", {}, box, ` ${label.replace(/ \(.*/, "")}`);
  }
}

function tracesOf(paths, pinned, block, name) {
  const trace = (line, label, style) => ({
    x: line.values[block].year,
    y: line.values[block][name],
    name: asText(label),
    mode: "lines",
    hovertemplate: "%{y:,.4~r} in year %{x:.3~r}<extra>%{fullData.name}</extra>",
    ...style,
  });
  const now = paths.lines.map((line, k) => {
    const dash = DASHES[k] ? DASHES[k].replace(/\d+/g, "$&px") : "solid";
    return trace(line, line.label, { line: { color: line.colour, width: 2, dash } });
  });
  const earlier = (pinned?.lines ?? []).filter((line) => Object.hasOwn(line.values, block) && line.values[block][name]);
  const pale = earlier.map((line) => {
    const colour = paths.lines.find((each) => each.label === line.label)?.colour ?? "#777";
    return trace(line, `Pinned: ${line.label}`, { line: { color: colour, width: PINNED.width }, opacity: PINNED.opacity });
  });
  return [...pale, ...now];
}

/** Plotly reads a few HTML tags in names. */
function asText(words) {
  return words.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
}

/** One scale for all blocks, so that they can be compared. */
function rangeOf(traces) {
  const values = traces.flatMap((trace) => trace.y).filter((value) => value !== null);
  const lowest = values.reduce((a, b) => Math.min(a, b), Infinity);
  const highest = values.reduce((a, b) => Math.max(a, b), -Infinity);
  const margin = MARGIN * (highest - lowest || 1);
  return values.length ? [lowest - margin, highest + margin] : [0, 1];
}

function layout(range) {
  const axis = { fixedrange: true, zeroline: false, gridcolor: "#e8e8e8", linecolor: "#444" };
  return {
    margin: { l: 58, r: 10, t: 4, b: 40 },
    font: { family: "system-ui, sans-serif", size: 12 },
    showlegend: false,
    hoverlabel: { namelength: -1 },
    xaxis: { ...axis, title: { text: "Year", standoff: 4 } },
    yaxis: { ...axis, range, nticks: 6 },
  };
}

/** A line of the legend. */
function entry(label, { colour, dashes = "", width = 2, opacity = 1 }) {
  const sample = document.createElementNS(SVG, "svg");
  const line = sample.appendChild(document.createElementNS(SVG, "line"));
  const look = { x2: 44, y1: 6, y2: 6, stroke: colour, "stroke-width": width, "stroke-dasharray": dashes, opacity };
  for (const [name, value] of Object.entries(look)) {
    line.setAttribute(name, value);
  }
  sample.ariaHidden = "true";
  return element("li", {}, sample, label);
}

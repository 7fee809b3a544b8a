// One job's place on the page: its progress, its answer, and whether that answer is still the one for the form.

import { element, mark, unmark } from "./fields.js";
import { ask, recall, remember } from "./server.js";

const PATIENCE_SECONDS = 1.5; // for a live job whose form has since been changed
const SLOW_SECONDS = 1; // from which a live job shows its time, and can be cancelled
const STALE = "The answer below is for earlier entries.";

export class Panel {
  /**
   * `request()` gives the form as the task takes it, or null if there is nothing to ask. A `live` panel follows the
   * form by itself. `fieldFor(name)` finds the field of a mistake. `onAnswer` gets each answer, also one that failed,
   * and `onEnd` is told when the panel has come to rest. `key` is what it is remembered under.
   */
  constructor(root, { request, live = false, key = "", fieldFor, onAnswer = () => {}, onEnd = () => {} }) {
    Object.assign(this, { root, request, live, fieldFor, onAnswer, onEnd });
    this.task = root.dataset.panel;
    this.key = `job ${this.task} ${key}`;
    this.job = null; // the one that is running: its name, what it was asked, and its latest state
    this.shown = null; // what the answer on show was asked
    this.answer = null;
    this.remark = "";
    this.marked = null;
    this.part("cancel").onclick = () => this.cancel();
    this.draw();
  }

  part(name) {
    return this.root.querySelector(`.${name}`);
  }

  get asked() {
    return JSON.stringify(this.request());
  }

  /** The answer, if it is the one for the form as it stands. */
  get fresh() {
    return this.shown === this.asked ? this.answer : null;
  }

  /** After a reload: take up the job that there was. */
  resume() {
    const earlier = recall(this.key);
    if (earlier) {
      this.follow(earlier, { quietly: true });
    } else if (this.live) {
      this.run();
    }
  }

  /** To be called whenever the form is changed. */
  changed() {
    if (this.live && !this.job && this.asked !== this.lastAsked) {
      this.run();
    } else if (!this.live && this.asked !== this.lastAsked) {
      this.part("failure").textContent = ""; // it was for other entries. The mark at its field stays
    }
    this.draw();
  }

  async run() {
    this.cancel();
    const asked = this.asked;
    if (asked === "null") {
      return this.clear();
    }
    const headers = { "Content-Type": "application/json" };
    const starting = ask(`/tasks/${this.task}`, { method: "POST", headers, body: asked });
    return this.follow({ asked, name: starting.then((reply) => reply.job) });
  }

  async cancel() {
    const job = this.job;
    if (job) {
      await Promise.resolve(job.name)
        .then((name) => ask(`/jobs/${name}`, { method: "DELETE" }))
        .catch(() => {}); // `follow` says what went wrong
    }
  }

  /** Forget the job and its answer. */
  clear() {
    this.cancel();
    remember(this.key, null);
    this.job = this.shown = this.answer = this.lastAsked = null;
    this.remark = "";
    this.fail({});
    this.draw();
  }

  async follow(job, { quietly = false } = {}) {
    this.job = job;
    this.lastAsked = job.asked;
    this.remark = "";
    if (!this.live) {
      this.fail({});
    }
    this.draw();
    let state;
    try {
      state = await this.lastState(job);
    } catch (error) {
      const isForgotten = quietly && error.status === 404;
      state = { status: "ended", answer: { error: error.message } };
      if (isForgotten && this.job === job) {
        this.clear();
        return this.changed();
      }
    }
    if (this.job === job) {
      this.job = null;
      this.finish(job, state, quietly);
    }
  }

  async lastState(job) {
    job.name = await job.name;
    if (this.job === job) {
      remember(this.key, { name: job.name, asked: job.asked });
    }
    for (;;) {
      job.state = await ask(`/jobs/${job.name}`);
      if (job.state.status !== "running" || this.job !== job) {
        return job.state;
      }
      if (this.live && job.asked !== this.asked && job.state.seconds > PATIENCE_SECONDS) {
        this.cancel();
      }
      this.draw();
    }
  }

  finish(job, { status, answer }, quietly) {
    const isOvertaken = this.live && job.asked !== this.asked;
    if (status === "cancelled") {
      this.remark = "Cancelled.";
    } else {
      // What was half typed a moment ago is no mistake.
      this.fail(isOvertaken ? {} : answer, { focus: !this.live && !quietly });
      if (answer.html !== undefined || answer.form) {
        this.shown = job.asked;
        this.answer = answer;
        this.showAnswer(answer);
      }
      this.onAnswer(answer, JSON.parse(job.asked));
    }
    this.changed();
    this.onEnd();
    if (!this.live && !quietly && this.fresh && document.activeElement.matches("body, button")) {
      this.root.scrollIntoView({ block: "nearest" });
    }
  }

  /** Show an answer's message and its warnings, or with {} take those away. */
  fail({ error = "", field = null, warnings = [] }, options = {}) {
    if (this.marked) {
      unmark(this.marked);
    }
    this.marked = field ? this.fieldFor?.(field) : null;
    if (this.marked) {
      mark(this.marked, error, options);
    }
    this.part("failure").textContent = error;
    this.part("warnings").replaceChildren(...warnings.map((words) => element("p", { textContent: words })));
  }

  showAnswer({ html = "", is_brief: isBrief = false, downloads, command }) {
    this.part("article").innerHTML = html; // made by the reports' templates, which escape all text
    const further = this.part("article").querySelector("div.further:has(*)");
    if (further) {
      const fold = element("details", {}, element("summary", { textContent: "More tables and detail" }));
      further.replaceWith(fold);
      fold.append(further);
    }
    this.part("output").classList.toggle("brief", isBrief);
    const takeaway = this.part("takeaway");
    takeaway.replaceChildren();
    if (downloads.length > 0) {
      const links = downloads.map(({ address, name, label }) =>
        element("li", {}, element("a", { href: address, download: name, textContent: label }), ` (${name})`),
      );
      takeaway.append(element("h4", { textContent: "Download" }), element("ul", {}, ...links));
    }
    if (command) {
      const line = element("pre", { className: "command", textContent: command });
      takeaway.append(element("h4", { textContent: "The command that repeats it" }), line);
    }
  }

  draw() {
    const state = this.job?.state;
    const isStale = this.shown !== null && this.shown !== this.asked;
    const isSlow = this.job !== null && (!this.live || state?.seconds > SLOW_SECONDS);
    const doing = this.job ? `${(state?.note || "Working").replace(/\.$/, "")}…` : this.remark;
    const status = [doing, isStale ? STALE : ""].join(" ").trim();
    if (this.part("status").textContent !== status) {
      this.part("status").textContent = status; // a screen reader reads out each change
    }
    this.part("cancel").hidden = !isSlow;
    this.part("bars").replaceChildren(...(isSlow ? barsOf(state) : []));
    this.part("output").hidden = this.shown === null;
    this.root.classList.toggle("stale", isStale);
    this.root.classList.toggle("busy", this.job !== null);
    this.root.classList.toggle("live", this.live);
  }
}

/** A bar for each piece of work that counts its steps, or else one that only shows the time. */
function barsOf({ bars = [], seconds = 0 } = {}) {
  const time = `${Math.floor(seconds)} s`;
  if (bars.length === 0) {
    return [element("label", {}, element("progress"), ` ${time}`)];
  }
  return bars.map(({ label, done, total }) =>
    element("label", {}, element("progress", { max: total, value: done }), ` ${label}: ${done} of ${total} (${time})`),
  );
}

// Steps through each counterexample. Text from a spec enters the page only as text nodes.
"use strict";

const SVG = "http://www.w3.org/2000/svg";
const NAMED_PITCH = 32; // Pixels between atoms from which their names fit.
const LETTER_WIDTH = 0.62; // Of the font's size, in a font of fixed width.

function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children.flat().filter((child) => child !== null));
  return element;
}
const html = (name, attributes, ...children) =>
  filled(document.createElement(name), attributes, children);
const svg = (name, attributes, ...children) =>
  filled(document.createElementNS(SVG, name), attributes, children);
const prose = (text) =>
  text.split(/`([^`]+)`/).map((part, index) => (index % 2 ? html("code", {}, part) : part));
const clamp = (value, low, high) => Math.max(low, Math.min(high, value));

// The atoms, with their levels and the blockade.
class Plan {
  constructor(element, data) {
    Object.assign(this, { element, data });
    const layouts = [...new Set(data.steps.map((step) => step.placed))].map((n) => data.table[n]);
    const points = layouts.flat();
    const extreme = (pick, axis) => points.reduce((m, p) => pick(m, p[axis]), points[0][axis]);
    this.low = [extreme(Math.min, 0), extreme(Math.min, 1)];
    this.high = [extreme(Math.max, 0), extreme(Math.max, 1)];
    this.spacings = new Map();
    this.spacing = this.spacingOf(layouts[0]);
    element.addEventListener("click", () => {
      this.zoomed = !this.zoomed;
      this.draw(this.index);
    });
  }

  // How far the closer atoms are from their neighbours. A move can change it.
  spacingOf(points, share = 0.25) {
    if (!this.spacings.has(points)) {
      const nearest = points.map(([x, y]) =>
        points.reduce((m, [u, v]) => Math.min(m, Math.hypot(x - u, y - v) || Infinity), Infinity));
      this.spacings.set(points, nearest.sort((a, b) => a - b));
    }
    const spacing = this.spacings.get(points)[Math.floor(points.length * share)];
    return Number.isFinite(spacing) ? spacing : 1;
  }

  levelsAt(index) {
    const levels = {};
    for (const step of this.data.steps.slice(0, index + 1)) Object.assign(levels, step.levels);
    return levels;
  }

  draw(index) {
    const { steps, table, flat } = this.data;
    const step = steps[index];
    const size = [this.element.clientWidth || 400, this.element.clientHeight || 230];
    const fit = (axis) => (size[axis] - 16) / (this.high[axis] - this.low[axis] + this.spacing);
    const whole = Math.min(fit(0), fit(1), 64 / this.spacing);
    const points = table[step.placed];
    const closest = Math.min(this.spacing, this.spacingOf(points, 0));
    const crowded = whole * closest < NAMED_PITCH;
    const near = crowded && this.zoomed;
    const scale = near ? 44 / Math.max(closest, this.spacing / 4) : whole;
    const r = clamp(Math.min(this.spacing * 0.19, closest * 0.42) * scale, 3, 10);
    const focus = near && points[(step.struck ?? step.atoms)[0] ?? 0];
    const centre = focus || [0, 1].map((axis) => (this.low[axis] + this.high[axis]) / 2);
    const at = points.map((point) =>
      point.map((value, axis) => size[axis] / 2 + scale * (value - centre[axis])));
    const hint = { class: "hint", x: 6, y: 14, "font-size": 10 };
    this.index = index;
    const circle = (style, atom, radius) =>
      svg("circle", { class: style, cx: at[atom][0], cy: at[atom][1], r: radius * scale });
    const levels = Object.entries(this.levelsAt(index));
    const excited = levels.filter(([, [, , radius]]) => flat && radius > 0);
    const driven = flat && step.radius > 0 ? step.atoms : [];
    const link = step.atoms.length > 1 && step.atoms.length <= 4;
    this.element.replaceChildren(
      ...excited.map(([atom, [, , radius]]) => circle("disc", atom, radius)),
      ...driven.map((atom) => circle("reach", atom, step.radius)),
      svg("path", { class: "link", d: link ? "M" + step.atoms.map((a) => at[a]).join("L") : "" }),
      ...(step.blocked ?? []).map(([from, to]) => this.arc(at[from], at[to])),
      ...levels.map(([atom, level]) => this.atom(+atom, level, step, at[atom], r)),
      ...this.labels(levels, step, at, r, size, this.spacing * scale >= NAMED_PITCH),
      svg("text", hint, crowded ? `click to zoom ${near ? "out" : "in"}` : ""),
    );
  }

  // Curved, so that it does not run through the atoms of a row.
  arc([x, y], [u, v]) {
    const bend = [(x + u) / 2 + (v - y) / 4, (y + v) / 2 - (u - x) / 4];
    return svg("path", { class: "block", d: `M${x} ${y}Q${bend} ${u} ${v}` });
  }

  atom(atom, [text, style], step, [x, y], r) {
    const mark = this.data.table[step.state][0][atom];
    const busy = step.atoms.includes(atom);
    const value = { ZERO: "0", ONE: "1" }[text];
    return svg(
      "g",
      { class: `atom ${style}${busy ? " busy" : ""}`, transform: `translate(${x} ${y})` },
      svg("title", {}, `${this.data.names[atom]}: ${text}`),
      svg("circle", { r }),
      mark ? svg("circle", { class: `ring ${mark[1]}`, r: r + 2.5 }) : null,
      value && r >= 5 ? svg("text", { class: "value", y: r * 0.45, "font-size": r * 1.3 }, value) : null,
    );
  }

  // Each label takes the first free side of its atom, or is left out. Errors choose first, and
  // then the names of the atoms of this step.
  labels(levels, step, at, r, [width, height], allNames) {
    const marks = this.data.table[step.state][0];
    const inView = levels.filter(([atom]) =>
      at[atom][0] > 0 && at[atom][0] < width && at[atom][1] > 0 && at[atom][1] < height);
    const taken = inView.map(([atom]) => [...at[atom], r, r]); // Centres and half sizes.
    const placed = (atom, words, classes, size, down) => {
      const [w, h] = [(words.length * size * LETTER_WIDTH) / 2 + 1, size * 0.62];
      const [x, y] = at[atom];
      const crowd = taken.filter(([u, v, a]) => Math.abs(u - x) < 2 * w + a + 20 && Math.abs(v - y) < 60);
      const [across, up] = [r + 2 + w, down * (r + 2 + h)];
      const sides = [[0, up], [0, -up], [across, 0], [-across, 0], [w, up], [-w, up], [w, -up], [-w, -up]];
      const spot = sides.map(([dx, dy]) => [x + dx, y + dy]).find(([u, v]) =>
        u > w && u < width - w && v > h && v < height - h &&
        crowd.every(([p, q, a, b]) => Math.abs(p - u) >= a + w || Math.abs(q - v) >= b + h));
      if (!spot) return [];
      taken.push([...spot, w, h]);
      return [svg("text", { class: classes, x: spot[0], y: spot[1] + size * 0.35, "font-size": size }, words)];
    };
    const tags = inView.flatMap(([atom, [text, style]]) => {
      const tag = style === "qubit" ? marks[atom] : [text.replace("qubit", "q").replaceAll(" + ", "+"), style];
      return tag?.[0] ? placed(atom, tag[0], `tag ${tag[1]}`, 10.5, -1) : [];
    });
    const busy = ([atom]) => step.atoms.includes(+atom);
    const named = [...inView.filter(busy), ...(allNames ? inView.filter((each) => !busy(each)) : [])];
    return [...tags, ...named.flatMap(([atom]) => placed(atom, this.data.names[atom], "name", 9.5, 1))];
  }
}

class Viewer {
  constructor(root) {
    this.root = root;
    this.find = (selector) => root.querySelector(selector);
    this.data = JSON.parse(this.find("script").textContent);
    this.steps = this.data.steps;
    this.last = this.steps.length - 1;
    this.plan = this.find(".plan") && new Plan(this.find(".plan"), this.data);
    root.addEventListener("click", (event) => this.clicked(event));
    this.find("input").addEventListener("input", (event) => this.go(+event.target.value));
    this.address = root.closest("section").id;
    const blockaded = ({ remarks = [] }) => remarks.some(([kind]) => kind === "blockade");
    const causes = [(step) => step.struck, blockaded].map((cause) => this.steps.findIndex(cause));
    this.show(causes.find((index) => index >= 0) ?? this.last);
  }

  // Shows the step, and keeps it in the address, such as #cz@21.
  go(index) {
    this.show(index);
    try {
      history.replaceState(null, "", `#${this.address}@${this.index}`);
    } catch {
      // A page inside a notebook has no address of its own.
    }
  }

  nextStop(direction) {
    let index = this.index + direction;
    while (index > 0 && index < this.last && !this.steps[index].stop) index += direction;
    return index;
  }

  move(name) {
    const faults = this.steps.flatMap((step, index) => (step.struck ? [index] : []));
    const targets = {
      start: () => 0,
      end: () => this.last,
      back: () => this.index - 1,
      forward: () => this.index + 1,
      change: () => this.nextStop(1),
      earlier: () => this.nextStop(-1),
      fault: () => faults.find((index) => index > this.index) ?? faults[0] ?? this.index,
    };
    this.go(targets[name]());
  }

  clicked({ target, clientX, clientY }) {
    const button = target.closest("button");
    if (button?.dataset.move) this.move(button.dataset.move);
    else if (button) this.go(+button.dataset.step);
    else if (target.closest(".drawing")) {
      const box = this.find(".drawing").getBoundingClientRect();
      const [x, y] = [clientX - box.left, clientY - box.top];
      const outside = (value, low, high) => Math.abs(value - clamp(value, low, high));
      const distances = this.steps.map((step) =>
        outside(x, step.slot[0] - 4, step.slot[1] + 4) * 1000 + outside(y, ...this.rows(step)));
      this.go(distances.indexOf(distances.reduce((a, b) => Math.min(a, b))));
    }
  }

  rows(step) {
    const ys = step.atoms.length ? step.atoms.map((a) => this.data.ys[a]) : Object.values(this.data.ys);
    return ys.length ? [Math.min(...ys) - 13, Math.max(...ys) + 13] : [0, 0];
  }

  show(index) {
    this.index = index = clamp(index, 0, this.last);
    const step = this.steps[index];
    this.root.dataset.step = index;
    this.find("input").value = index;
    this.point(step);
    this.find(".now").replaceChildren(...this.account(step).flat());
    for (const button of this.root.querySelectorAll(".events button")) {
      button.setAttribute("aria-current", +button.dataset.step === index);
    }
    this.follow();
    this.plan?.draw(index);
  }

  follow() {
    const event = this.find('.events [aria-current="true"]')?.getBoundingClientRect();
    const list = this.find(".events").parentElement;
    const { top, bottom } = list.getBoundingClientRect();
    if (event && (event.top < top || event.bottom > bottom)) list.scrollTop += event.top - top - 40;
  }

  // Puts the cursor on the step, pales what comes later, and scrolls only the circuit.
  point(step) {
    const [left, right, end] = step.slot;
    const [top, bottom] = this.rows(step);
    const width = this.find(".drawing").width.baseVal.value;
    const cursor = { x: left - 4, y: top, width: right - left + 8, height: bottom - top };
    filled(this.find(".cursor"), cursor, []);
    filled(this.find(".veil"), { x: end - 1, width: width - end + 1 }, []);
    const pane = this.find(".circuit");
    const seen = pane.clientWidth - this.find(".names").width.baseVal.value;
    if (left < pane.scrollLeft + seen * 0.1 || end > pane.scrollLeft + seen * 0.9) {
      pane.scrollLeft = left - seen * 0.4;
    }
    const hidden = top < pane.scrollTop || bottom > pane.scrollTop + pane.clientHeight;
    if (step.atoms.length && hidden) {
      const tall = bottom - top > pane.clientHeight;
      const middle = tall ? this.data.ys[(step.struck ?? step.atoms)[0]] : (top + bottom) / 2;
      pane.scrollTop = middle - pane.clientHeight / 2;
    }
  }

  account(step) {
    const { table } = this.data;
    const inside = this.index > 0 && this.index < this.last;
    const lines = step.lines.map((number) => table[number]);
    return [
      html("h4", {}, inside ? `Step ${this.index} of ${this.last - 1}` : `${this.last - 1} steps`),
      html("h3", {}, step.title),
      (step.remarks ?? []).map(([kind, text]) => html("div", { class: `remark ${kind}` }, prose(text))),
      this.plan ? this.difference(table[step.state], step) : [],
      html("h4", {}, "Source"),
      lines.flatMap(([place, text], depth) => [
        ...(text ? [html("pre", {}, text)] : []),
        html("p", { class: "place" }, (depth ? "called from " : "") + place),
      ]),
    ];
  }

  difference([, terms, count, whyNot, midGate], { failing, ideal, lacking }) {
    const factors = (term) => term.flatMap(([text, style], index) =>
      [index ? " \u00b7 " : null, html("span", { class: style }, text)]);
    const failed = (item) => filled(item, { class: "failing" }, [html("b", {}, " fails")]);
    const list = (items) => html("ul", { class: "terms" }, items);
    const items = terms.map((term, index) =>
      html("li", {}, index ? "+ " : null, term.length ? factors(term) : count > 1 ? "no error" : "no difference"));
    if (failing) failed(items[0]);
    if (count > terms.length) items.push(html("li", {}, `+ ${count - terms.length} more`));
    const less = lacking ? `, less ${lacking} stopped gate${lacking > 1 ? "s" : ""}` : "";
    const size = count > 1 ? `: ${count} terms` : "";
    return [
      ...(ideal ? [html("h4", {}, "Against the ideal output"), list(failed(html("li", {}, factors(ideal))))] : []),
      html("h4", {}, `Against the reference${midGate ? " in mid-gate" : ""}${less}${size}`),
      whyNot ? html("div", { class: "why" }, `Not described: ${whyNot}.`) : list(items),
    ];
  }
}

const viewers = [...document.querySelectorAll(".viewer")].map((root) => new Viewer(root));

// The keys go to the counterexample that has the focus, or else to the one most in view.
function listener() {
  const visible = ({ root }) => {
    const { top, bottom } = root.getBoundingClientRect();
    return Math.min(bottom, innerHeight) - Math.max(top, 0);
  };
  const shown = viewers.filter((viewer) => visible(viewer) > 0);
  const focused = shown.find(({ root }) => root.contains(document.activeElement));
  return focused ?? shown.sort((a, b) => visible(b) - visible(a))[0];
}

addEventListener("keydown", (event) => {
  const moves = {
    arrowleft: event.shiftKey ? "earlier" : "back",
    arrowright: event.shiftKey ? "change" : "forward",
    home: "start", end: "end", f: "fault", n: "change", p: "earlier",
  };
  const move = moves[event.key.toLowerCase()];
  const viewer = listener();
  if (!move || !viewer || event.ctrlKey || event.metaKey || event.altKey) return;
  const scrollsThePage = move === "start" || move === "end";
  if (scrollsThePage && !viewer.root.contains(document.activeElement)) return;
  event.preventDefault();
  viewer.move(move);
});

function followAddress() {
  const [, address, step] = location.hash.match(/^#(.*)@(\d+)$/) ?? [];
  const viewer = viewers.find((each) => each.address === address);
  viewer?.show(+step);
  viewer?.root.closest("section").scrollIntoView();
}
followAddress();
addEventListener("hashchange", followAddress);

addEventListener("resize", () => viewers.forEach((viewer) => viewer.plan?.draw(viewer.index)));

// Making elements, and numbers as words. A string is only ever set as text, never as markup.

const MODE = document.body.dataset.mode;
const byId = (id) => document.getElementById(id);

function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element[name] = value;
    else element.setAttribute(name, value);
  }
  element.append(...children);
  return element;
}

const html = (tag, attributes = {}, ...children) =>
  filled(document.createElement(tag), attributes, children);

const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS(byId("sheet").namespaceURI, tag), attributes, children);

/** A screen reader speaks a live region again whenever it is written to. */
function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

const count = (number) => number.toLocaleString("en");
const counted = (number, noun) => `${count(number)} ${noun}${number === 1 ? "" : "s"}`;
const digits = (number, most = 3) => number.toLocaleString("en", { maximumSignificantDigits: most });
const duration = (ms) => (ms < 1000 ? `${digits(ms)} ms` : `${digits(ms / 1000)} s`);
const percent = (share) => `${digits(100 * share, 8)}%`;

function prefixed(number, unit) {
  const power = Math.min(Math.floor(Math.log10(Math.max(number, 1)) / 3), 4);
  return `${digits(number / 1000 ** power)} ${["", "k", "M", "G", "T"][power]}${unit}`;
}

const rate = (bps) => prefixed(bps, "bps");
const size = (bytes) => prefixed(bytes, "B");

/** A target is what can fail: "h2" is failure domain 2, and "p7" is element 7 (links, then nodes). */
class Targets {
  constructor(atlas) {
    this.atlas = atlas;
  }

  domain = (number) => `h${number}`;
  link = (number) => `p${number}`;
  node = (number) => `p${this.atlas.links.length + number}`;

  parse(target) {
    const { links, regions } = this.atlas, number = Number(target.slice(1));
    if (target[0] === "h") return [number < regions.length ? "area" : "risk", number];
    return number < links.length ? ["link", number] : ["node", number - links.length];
  }

  name(target) {
    const [kind, number] = this.parse(target), { links, switches, domains } = this.atlas;
    const name = target[0] === "h" ? domains[number] : (kind === "link" ? links : switches)[number].name;
    return `${kind} ${name}`;
  }

  all() {
    const { domains, switches, links } = this.atlas;
    const nodes = switches.filter((each) => each.area !== null);
    return [
      ...domains.map((_, number) => this.domain(number)),
      ...nodes.map((_, number) => this.node(number)),
      ...links.map((_, number) => this.link(number)),
    ];
  }

  /** Everything whose failure takes this down, itself first. */
  causes(target) {
    const [kind, number] = this.parse(target);
    if (target[0] === "h") return [target];
    const element = (kind === "link" ? this.atlas.links : this.atlas.switches)[number];
    return [target, ...(element.ends ?? []).map(this.node), ...element.domains.map(this.domain)];
  }
}

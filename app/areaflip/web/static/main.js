// Joins the parts of the page to a Source of scenes, which live.js or report.js defines.

class Page {
  constructor() {
    this.map = new NetworkMap();
    this.cursor = new Cursor(this.map, (target) => this.toggle(target), (target) => this.offer(target));
    this.header = new Header((target) => this.toggle(target));
    this.services = new ServiceList((number) => this.source.choose(number));
    this.source = new Source(this);

    const { title, apply, clear } = this.source.words;
    setText(byId("controls-title"), title);
    setText(byId("apply"), apply);
    setText(byId("clear"), clear);
    byId("strike").elements.target.placeholder = this.source.takesElements ? "Area, node or link" : "Area or risk";
    byId("clear").onclick = () => this.source.broken.size && this.source.change([...this.source.broken], false);
    byId("strike").onsubmit = (event) => {
      event.preventDefault();
      this.toggleByName(event.target.elements.target);
    };
    this.source.start();
  }

  setAtlas(atlas) {
    for (const part of [this.map, this.header, this.services]) part.setAtlas(atlas);
    this.cursor.node = 0;
    const { targets } = this.map, usable = targets.all().filter((each) => this.source.takesElements || each[0] === "h");
    this.byName = new Map(usable.map((target) => [targets.name(target), target]));
    byId("targets").replaceChildren(...[...this.byName.keys()].map((value) => html("option", { value })));
  }

  show(scene, { subtitle, state, timed, figures = [] }) {
    this.map.setScene(scene);
    this.cursor.point();
    const doubt = scene.unknown.length ? `, ${count(scene.unknown.length)} not certain` : "";
    const up = ["Services up", count(this.services.show(scene, timed)), `of ${count(scene.tiers.length)}${doubt}`];
    this.header.show(scene, subtitle + (scene.avoiding ? `, avoiding ${scene.avoiding}` : ""), [up, ...figures]);
    setText(byId("state"), state);
    byId("clear").setAttribute("aria-disabled", !this.source.broken.size);
  }

  showTraffic(traffic) {
    for (const part of [this.map, this.services]) part.setTraffic(traffic);
    this.cursor.point();
  }

  complain(words) {
    setText(byId("trouble"), words);
    byId("trouble").hidden = !words;
  }

  namesOf = (targets) => [...targets].map((target) => this.map.targets.name(target)).join(", ");

  /** The targets that a click acts on, and whether to fail them. For one that is down, repair the cause. */
  meaning(target) {
    const { targets, scene } = this.map, { broken, takesElements } = this.source, causes = targets.causes(target);
    let culprits = causes.filter((cause) => broken.has(cause)).slice(0, 1);
    if (!culprits.length && target[0] === "h" && scene.failed.includes(targets.parse(target)[1])) {
      culprits = [...broken].filter((element) => targets.causes(element).includes(target)); // its elements failed one by one
    }
    const aim = takesElements ? target : causes.find((cause) => cause[0] === "h");
    return culprits.length ? [culprits, false] : [[aim], true];
  }

  toggle(target) {
    this.source.change(...this.meaning(target));
  }

  offer(target) {
    const [meant, isFailing] = this.meaning(target), { fail, mend } = this.source.words;
    return `Click or Enter to ${isFailing ? fail : mend} ${String(meant) === target ? "it" : this.namesOf(meant)}`;
  }

  toggleByName(input) {
    const typed = input.value.trim();
    const names = [typed, ...["area", "risk", "node", "link"].map((kind) => `${kind} ${typed}`)];
    const target = names.map((name) => this.byName?.get(name)).find(Boolean);
    if (!target) return setText(byId("state"), `Nothing here is called "${typed}".`);
    const [meant] = this.meaning(target);
    if (String(meant) !== target) return setText(byId("state"), `That is down with ${this.namesOf(meant)}.`);
    input.value = "";
    this.toggle(target);
  }
}

new Page();

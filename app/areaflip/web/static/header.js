// The recovery ID with its bits, and the headline figures.

const MOST_RISK_BUTTONS = 6; // more are reached by name

class Header {
  constructor(onPick) {
    this.onPick = onPick;
  }

  /** The bits read as a binary number, so the first area is on the right. */
  setAtlas({ name, domains, regions }) {
    document.title = `${name} - areaflip`;
    setText(byId("name"), name);
    const shown = domains.length - regions.length > MOST_RISK_BUTTONS ? regions.length : domains.length;
    this.bits = domains.slice(0, shown).map((domain, number) => {
      const isArea = number < regions.length, label = `${isArea ? "area" : "risk"} ${domain}`;
      const look = isArea ? `tint${regions[number].colour}` : "risk";
      const attributes = { class: look, title: label, "aria-label": label, onclick: () => this.onPick(`h${number}`) };
      return html("button", attributes, html("b"), html("span", {}, domain));
    });
    this.areas = regions.length;
    byId("bits").replaceChildren(...this.bits.toReversed());
    byId("bits").classList.toggle("many", shown > 16);
  }

  /** Each figure is a heading, a value and some small print. */
  show(scene, subtitle, figures) {
    setText(byId("subtitle"), subtitle);
    setText(byId("recovery-id"), scene.recovery_id ?? "none");
    this.bits.forEach((button, number) => {
      const isSet = scene.avoided.includes(number);
      button.firstChild.textContent = (number < this.areas ? "01" : "–✕")[Number(isSet)];
      button.classList.toggle("set", isSet);
      button.setAttribute("aria-pressed", scene.failed.includes(number));
    });
    const figure = ([heading, value, note]) =>
      html("div", { class: "figure" }, html("h2", {}, heading), html("output", {}, value, html("small", {}, ` ${note}`)));
    byId("figures").replaceChildren(...figures.map(figure));
  }
}

// Pointing at an area, a node or a link, with the mouse or the keyboard.

const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

function leastBy(numbers, cost, below = Infinity) {
  let best = null;
  for (const number of numbers) {
    const own = cost(number);
    if (own < below) [best, below] = [number, own];
  }
  return best;
}

function distanceToSegment([x, y], [[x1, y1], [x2, y2]]) {
  const [dx, dy] = [x2 - x1, y2 - y1];
  const share = Math.min(Math.max(((x - x1) * dx + (y - y1) * dy) / (dx * dx + dy * dy || 1), 0), 1);
  return Math.hypot(x - x1 - share * dx, y - y1 - share * dy);
}

class Cursor {
  /** `onPick` gets a target, and `offer` says in words what picking one would do. */
  constructor(map, onPick, offer) {
    Object.assign(this, { map, onPick, offer, node: 0 });
    const { element } = map.view;
    element.onpointermove = (event) => map.view.grip || this.point(this.under(event));
    element.onpointerleave = element.onblur = () => this.point(null);
    element.onclick = (event) => {
      const target = !map.view.wasDragged && this.under(event);
      if (target) onPick(target);
    };
    element.onfocus = () => map.at && element.matches(":focus-visible") && this.goTo(this.node);
    element.onkeydown = (event) => {
      if (map.at && !(event.ctrlKey || event.metaKey || event.altKey) && this.press(event.key)) event.preventDefault();
    };
  }

  nodes = () => [...this.map.atlas.switches.keys()].filter((n) => this.map.atlas.switches[n].area !== null);

  under(event) {
    const { map } = this;
    if (!map.at || !map.scene) return null;
    if (byId("sheet").classList.contains("gliding")) map.draw(); // or `at` would be out of date
    const [x, y] = map.view.pixelOf(event), reach = 4 + 7 * map.unit;
    const node = leastBy(this.nodes(), (n) => Math.hypot(map.at[n][0] - x, map.at[n][1] - y), reach);
    if (node !== null) return map.targets.node(node);
    const link = leastBy(map.atlas.links.keys(), (n) => distanceToSegment([x, y], map.endsOf(n)), reach / 2);
    if (link !== null) return map.targets.link(link);
    const spot = new DOMPoint(...map.view.toAtlas([x, y]));
    const area = [...byId("land").children].findIndex((region) => region.isPointInFill(spot));
    return area < 0 ? null : map.targets.domain(area);
  }

  /** Returns whether the key means anything here. */
  press(key) {
    const { map, node } = this, { view, targets, atlas } = map;
    if (key in ARROWS) this.goTo(this.nextNode(ARROWS[key]) ?? node);
    else if (key === "Enter" || key === " ") this.onPick(map.pointed ?? targets.node(node));
    else if (key.toLowerCase() === "a") this.point(targets.domain(atlas.switches[node].area));
    else if (key.toLowerCase() === "l") {
      const own = [...atlas.links.keys()].filter((n) => atlas.links[n].ends.includes(node)).map(targets.link);
      this.point(own[own.indexOf(map.pointed) + 1] ?? targets.node(node));
    } else if ("+=-".includes(key)) view.zoom(key === "-" ? 1 / 1.5 : 1.5, map.at[node]);
    else if (key === "0") view.fit();
    else return false;
    return true;
  }

  /** The nearest node in a direction. Distance to the side counts double. */
  nextNode([dx, dy]) {
    const places = this.map.atlas.switches, [x, y] = places[this.node].at;
    return leastBy(this.nodes(), (n) => {
      const [across, down] = [places[n].at[0] - x, places[n].at[1] - y];
      const [ahead, aside] = [across * dx + down * dy, Math.abs(across * dy - down * dx)];
      return ahead > aside / 3 ? ahead + 2 * aside : Infinity;
    });
  }

  goTo(node) {
    const { view, atlas, targets } = this.map, { at } = atlas.switches[(this.node = node)];
    if (!view.shows(view.toPixels(at), 20)) view.centre(at);
    this.point(targets.node(node));
  }

  point(target = this.map.pointed) {
    this.map.point(target);
    this.map.view.element.classList.toggle("pointing", Boolean(target));
    setText(byId("hint"), target ? `${this.describe(target)}. ${this.offer(target)}` : "");
  }

  describe(target) {
    const { atlas, scene, targets, dead, cut, broken, traffic } = this.map, [kind, number] = targets.parse(target);
    const name = targets.name(target).replace(/^./, (first) => first.toUpperCase());
    const drained = target[0] === "p" && scene.drained_elements.includes(Number(target.slice(1))) && "drained";
    if (kind === "node") {
      const states = [dead.has(number) && "down", scene.unreachable.includes(number) && "unreachable or refusing entries", drained];
      return [name, `in area ${atlas.domains[atlas.switches[number].area]}`, ...states].filter(Boolean).join(", ");
    }
    if (kind !== "link") return name + (scene.failed.includes(number) ? ", down" : "");
    const link = atlas.links[number], booked = `${rate(scene.loads_bps[number])} of ${rate(link.capacity_bps)} booked`;
    const load = cut.has(number) ? ["down"] : broken.has(number) ? ["broken: miswired, or it loses every frame"] : [booked, traffic?.linkInWords(link)];
    return [name, duration(link.delay_us / 1000), ...load, drained].filter(Boolean).join(", ");
  }
}

// Names on the map. Each takes a spot that is still free, so those that matter most must come first.

const MOST_LABELS = 160;
const LABEL_FONTS = { "": "13px", faint: "12px", strong: "700 16px", area: "750 16px" };
const FONT_FAMILY = getComputedStyle(document.body).fontFamily;
const ruler = document.createElement("canvas").getContext("2d");
const widths = new Map();

function brief(name) {
  const letters = [...name];
  return letters.length > 24 ? [...letters.slice(0, 13), "…", ...letters.slice(-10)].join("") : name;
}

function widthOf(text, look) {
  const key = `${look} ${text}`;
  if (!widths.has(key)) {
    ruler.font = `${LABEL_FONTS[look]} ${FONT_FAMILY}`;
    widths.set(key, ruler.measureText(text).width);
  }
  return widths.get(key);
}

class Labels {
  constructor(view) {
    Object.assign(this, { view, taken: [], elements: [] });
  }

  /** No label may come within `gap` of the line through these points. */
  keepClear(points, gap) {
    points.forEach(([x, y], n) => {
      const [dx, dy] = points[n + 1] ? [points[n + 1][0] - x, points[n + 1][1] - y] : [0, 0];
      const steps = Math.min(Math.ceil(Math.hypot(dx, dy) / 10), 100) || 1;
      for (let step = 0; step < steps; step++) {
        const at = [x + (dx * step) / steps, y + (dy * step) / steps];
        if (this.view.shows(at)) this.taken.push([at[0] - gap, at[1] - gap, at[0] + gap, at[1] + gap]);
      }
    });
  }

  banner(text, [x, middleY], isFailed) {
    const half = widthOf(text, "area") / 2, boxAt = (y) => [x - half - 6, y - 12, x + half + 6, y + 12];
    const y = [0, -14, 14].map((shift) => middleY + shift).find((each) => this.isFree(boxAt(each)));
    if (y === undefined) return;
    this.taken.push(boxAt(y));
    if (isFailed) this.elements.push(svg("rect", { x: x - half - 6, y: y - 12, width: 2 * half + 12, height: 24 }));
    this.write(text, [x - half, y], isFailed ? "area failed" : "area");
  }

  isFree = (box) =>
    this.taken.every((other) => box[0] > other[2] || box[2] < other[0] || box[1] > other[3] || box[3] < other[1]);

  /** A label that looks "strong" is written even if no spot is free. */
  beside(text, [x, y], look) {
    if (this.elements.length > MOST_LABELS || !this.view.shows([x, y])) return;
    const width = widthOf(text, look), gap = look === "strong" ? 13 : 7;
    const corners = [[gap, -16], [gap, 16], [-gap - width, -16], [-gap - width, 16]];
    const level = [[gap + 2, 0], [-gap - 2 - width, 0]];
    if (x < this.view.width / 2) level.reverse(); // outwards first
    const sides = [...level, [-width / 2, -gap - 10], [-width / 2, gap + 10]];
    const offsets = look === "strong" ? [...sides, ...corners] : [...corners, ...sides];
    const spots = offsets.map(([dx, dy]) => [x + dx, y + dy]);
    if (!spots.some((spot) => this.ifFree(text, spot, look)) && look === "strong") this.write(text, spots[0], look);
  }

  ifFree(text, [x, y], look) {
    const box = [x, y - 7, x + widthOf(text, look), y + 7];
    if (!(this.view.shows(box) && this.view.shows(box.slice(2)) && this.isFree(box))) return false;
    this.taken.push(box);
    this.write(text, [x, y], look);
    return true;
  }

  write(text, [x, y], look) {
    this.elements.push(svg("text", { x, y, class: look }, text));
  }
}

// Panning and zooming: from the atlas's units to pixels, and back.

class Viewport {
  constructor(element, onChange) {
    Object.assign(this, { element, onChange, scale: 1, x: 0, y: 0, isFitted: true });
    new ResizeObserver(() => (this.isFitted ? this.fit() : this.measure())).observe(element.parentNode);
    element.addEventListener("wheel", (event) => this.wheel(event), { passive: false });
    element.onpointerdown = (event) => {
      this.grip = this.pixelOf(event);
      this.wasDragged = false;
      element.setPointerCapture(event.pointerId);
    };
    element.onpointerup = element.onpointercancel = () => (this.grip = null);
    element.addEventListener("pointermove", (event) => this.grip && this.drag(this.pixelOf(event)));
    byId("zoom-in").onclick = () => this.zoom(1.5);
    byId("zoom-out").onclick = () => this.zoom(1 / 1.5);
    byId("zoom-fit").onclick = () => this.fit();
  }

  toPixels = ([x, y]) => [this.x + x * this.scale, this.y + y * this.scale];
  toAtlas = ([x, y]) => [(x - this.x) / this.scale, (y - this.y) / this.scale];
  shows = ([x, y], margin = 0) =>
    x > margin && y > margin && x < this.width - margin && y < this.height - margin;

  pixelOf(event) {
    const box = this.element.getBoundingClientRect();
    return [event.clientX - box.left, event.clientY - box.top];
  }

  measure() {
    ({ width: this.width, height: this.height } = this.element.getBoundingClientRect());
    this.onChange();
  }

  fit(bounds = this.bounds) {
    if (!(this.bounds = bounds)) return;
    this.measure();
    const [left, top, right, bottom] = bounds, rim = 24; // and more at the sides, for names
    const room = [(this.width - 6 * rim) / (right - left), (this.height - rim) / (bottom - top)];
    this.scale = this.fitScale = Math.max(Math.min(...room, 3), 1e-4);
    this.centre([(left + right) / 2, (top + bottom) / 2]);
    this.isFitted = true;
  }

  centre([x, y]) {
    this.moveTo(this.width / 2 - x * this.scale, this.height / 2 - y * this.scale);
  }

  zoom(factor, about = [this.width / 2, this.height / 2]) {
    const [x, y] = this.toAtlas(about);
    this.scale = Math.min(Math.max(this.scale * factor, this.fitScale / 2), 20);
    this.moveTo(about[0] - x * this.scale, about[1] - y * this.scale);
  }

  wheel(event) {
    if (MODE === "report" && !event.ctrlKey) return; // there the wheel scrolls the page
    event.preventDefault();
    this.zoom(2 ** (-event.deltaY / (event.deltaMode ? 12 : 400)), this.pixelOf(event));
  }

  drag([x, y]) {
    const [dx, dy] = [x - this.grip[0], y - this.grip[1]];
    if (!(this.wasDragged ||= Math.hypot(dx, dy) > 4)) return;
    this.grip = [x, y];
    this.moveTo(this.x + dx, this.y + dy);
  }

  moveTo(x, y) {
    Object.assign(this, { x, y, isFitted: false });
    this.onChange();
  }
}

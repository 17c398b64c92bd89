// Drawing, moving and reshaping regions on a picture. It keeps no region; its `editor` does.

import { boxAround, centreOf, moved, outline, pixelAt, polygonShape, shapeOf, smallestAt, withCorner } from "./shapes.js";

const MOST_CORNERS = 100;

export class RegionTool {
  kind = "rectangle"; // or "polygon": what is drawn next
  corners = []; // of the polygon that is being drawn
  #editor;
  #frame = null;
  #dragged = null; // a shape under the pointer, with the name of its region if it has one

  // `editor` has `regions`, `selected`, `select(name)`, `add(shape)`, `reshape(shape)` and `redraw()`.
  constructor(editor) {
    this.#editor = editor;
  }

  drawing(frame) {
    this.#frame = frame;
    const watched = new Map(frame.regions.map((region) => [region.name, region.watched]));
    const regions = this.#shapes().map((shape) => ({
      ...(shape.name === this.#dragged?.name ? this.#dragged : shape),
      watched: watched.get(shape.name),
      selected: shape.name === this.#editor.selected,
    }));
    if (this.#dragged && !this.#dragged.name) regions.push({ ...this.#dragged, selected: true });
    const path = this.corners.map(centreOf);
    const selected = regions.find((region) => region.selected && region.name);
    const handles = path.length ? path.map((at, place) => ({ at, place, kind: "draft" })) : handlesOf(selected);
    return { regions, handles, path };
  }

  // A selected region is moved. Anywhere else a drag draws, so one region can lie within another.
  grab(point, target) {
    if (this.corners.length) return null;
    const frame = this.#frame;
    const { kind, place } = target.dataset;
    const shape = this.#shapes().find(({ name }) => name === this.#editor.selected);
    if (shape && kind === "corner") {
      return this.#drag(shape.name, (to) => withCorner(shape, Number(place), pixelAt(to, frame)));
    }
    if (shape && kind === "edge") {
      return this.#drag(shape.name, (to) => polygonShape(shape.polygon.toSpliced(Number(place) + 1, 0, pixelAt(to, frame))));
    }
    const fillsFrame = shape?.box[2] >= frame.width && shape.box[3] >= frame.height;
    if (shape && !fillsFrame && smallestAt(point, [shape])) {
      return this.#drag(shape.name, (to) => moved(shape, [to[0] - point[0], to[1] - point[1]], frame));
    }
    if (this.kind === "polygon") return null;
    return this.#drag(null, (to) => ({ box: boxAround([pixelAt(point, frame), pixelAt(to, frame)]) }));
  }

  tap(point, target) {
    const { kind, place } = target.dataset;
    const polygon = this.#editor.regions.get(this.#editor.selected)?.polygon;
    if (kind === "draft") {
      if (place === "0" || Number(place) === this.corners.length - 1) this.finish();
    } else if (kind === "corner" && polygon) {
      if (polygon.length > 3) this.#editor.reshape(polygonShape(polygon.toSpliced(Number(place), 1)));
    } else if (this.kind === "polygon") {
      this.corners.push(pixelAt(point, this.#frame));
      this.#editor.select(null);
      if (this.corners.length === MOST_CORNERS) this.finish();
    } else if (!kind) {
      this.#editor.select(smallestAt(point, this.#shapes())?.name ?? null);
    }
  }

  choose(kind) {
    [this.kind, this.corners] = [kind, []];
    this.#editor.redraw();
  }

  finish() {
    const { corners } = this;
    if (corners.length < 3) return;
    this.choose("rectangle");
    this.#editor.add(polygonShape(corners));
  }

  #shapes() {
    const shapes = [...this.#editor.regions].map(([name, settings]) => ({ name, ...shapeOf(settings, this.#frame) }));
    return shapes.filter(({ box }) => box[2] > 0 && box[3] > 0);
  }

  #drag(name, shapeAt) {
    const show = (shape) => {
      this.#dragged = shape && { ...shape, name };
      this.#editor.redraw();
    };
    return {
      move: (to) => show(shapeAt(to)),
      cancel: () => show(null),
      drop: () => {
        const shape = this.#dragged;
        show(null);
        if (name) this.#editor.reshape(shape);
        else this.#editor.add(shape);
      },
    };
  }
}

function handlesOf(region) {
  if (!region) return [];
  const corners = outline(region);
  const halfway = (at, place) => at.map((value, axis) => (value + corners[(place + 1) % corners.length][axis]) / 2);
  const edges = region.polygon?.length < MOST_CORNERS ? corners.map(halfway) : [];
  return [
    ...edges.map((at, place) => ({ at, place, kind: "edge" })),
    ...corners.map((at, place) => ({ at, place, kind: "corner" })),
  ];
}

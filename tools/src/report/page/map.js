// The map view: a layer, with the path driven, the route, the trajectory, the movers and the footprint on top.

const INKS = { driven: "#6b7686", route: "#1463d6", trajectory: "#00a36c", goal: "#b516c9", movers: "#00a5c4" };

/** Fits a canvas to its box on the screen, and gives a context that draws in CSS pixels. */
function prepare(canvas) {
  const [width, height] = [canvas.clientWidth, canvas.clientHeight];
  canvas.width = width * devicePixelRatio;
  canvas.height = height * devicePixelRatio;
  const context = canvas.getContext("2d");
  context.scale(devicePixelRatio, devicePixelRatio);
  context.font = "11px system-ui, sans-serif";
  context.lineJoin = "round";
  return { context, width, height };
}

function trace(context, points) {
  context.beginPath();
  points.forEach(([x, y]) => context.lineTo(x, y));
}

function stroke(context, points, colour, width) {
  trace(context, points);
  context.strokeStyle = colour;
  context.lineWidth = width;
  context.stroke();
}

/** The least of 1, 2, 5, 10, ... that is at least `value`. */
function roundNumber(value) {
  const decade = 10 ** Math.floor(Math.log10(value));
  return [1, 2, 5, 10].map((digit) => digit * decade).find((number) => number >= value);
}

function footprintAt([x, y, yaw], shape = [[1, 1], [-1, 1], [-1, -1], [1, -1], [1, 1]]) {
  const [cos, sin] = [Math.cos(yaw), Math.sin(yaw)];
  return shape
    .map(([ahead, left]) => [(ahead * data.footprint[0]) / 2, (left * data.footprint[1]) / 2])
    .map(([ahead, left]) => [x + cos * ahead - sin * left, y + sin * ahead + cos * left]);
}

class MapView {
  constructor(canvas, onCursor) {
    this.canvas = canvas;
    this.reset();
    canvas.addEventListener("pointerdown", (event) => canvas.setPointerCapture(event.pointerId));
    canvas.addEventListener("pointerleave", () => onCursor(""));
    canvas.addEventListener("pointermove", (event) => {
      if (!this.shown) return;
      if (event.buttons) {
        this.pan = [this.pan[0] - event.movementX / this.scale, this.pan[1] + event.movementY / this.scale];
        this.draw();
      }
      const [x, y] = this.toWorld(event.offsetX, event.offsetY);
      onCursor(`x ${x.toFixed(1)}, y ${y.toFixed(1)}: ${this.shown.painted.describe(x, y)}`);
    });
    canvas.addEventListener("wheel", (event) => {
      event.preventDefault();
      this.zoom = Math.min(Math.max(this.zoom * (event.deltaY < 0 ? 1.2 : 1 / 1.2), 0.1), 20);
      this.draw();
    });
  }

  reset() {
    this.zoom = 1;
    this.pan = [0, 0];
    this.draw();
  }

  show(painted, index) {
    this.shown = { painted, index };
    this.draw();
  }

  toWorld(x, y) {
    const { clientWidth, clientHeight } = this.canvas;
    return [this.centre[0] + (x - clientWidth / 2) / this.scale, this.centre[1] - (y - clientHeight / 2) / this.scale];
  }

  draw() {
    if (!this.shown) return;
    const { painted, index } = this.shown;
    const { context, width, height } = prepare(this.canvas);
    const [extent, origin] = [data.side * data.resolution, painted.snapshot.origin];
    const focus = data.moments[index].pose ?? origin.map((corner) => corner + extent / 2);
    this.centre = [focus[0] + this.pan[0], focus[1] + this.pan[1]];
    this.scale = (this.zoom * Math.max(width, height)) / extent;
    const toScreen = ([x, y]) => [
      width / 2 + (x - this.centre[0]) * this.scale,
      height / 2 - (y - this.centre[1]) * this.scale,
    ];

    context.fillStyle = "#f3f5f8";
    context.fillRect(0, 0, width, height);
    context.save();
    context.translate(...toScreen(origin));
    context.scale(extent * this.scale, -extent * this.scale);
    context.imageSmoothingEnabled = false;
    context.drawImage(painted.picture, 0, 0, 1, 1);
    context.restore();
    this.drawGrid(context, toScreen, width, height);
    this.drawRobot(context, toScreen, index);
  }

  drawGrid(context, toScreen, width, height) {
    const spacing = roundNumber(90 / this.scale);
    const [low, high] = [this.toWorld(0, height), this.toWorld(width, 0)];
    for (const axis of [0, 1]) {
      for (let line = Math.ceil(low[axis] / spacing); line * spacing < high[axis]; line++) {
        const at = toScreen([line * spacing, line * spacing])[axis];
        stroke(context, axis ? [[0, at], [width, at]] : [[at, 0], [at, height]], "#4a587026", 1);
        const label = [`${"xy"[axis]} ${+(line * spacing).toFixed(2)} m`, ...(axis ? [4, at - 3] : [at + 3, height - 5])];
        Object.assign(context, { strokeStyle: "#ffffffb0", lineWidth: 3, fillStyle: "#3c4757" });
        context.strokeText(...label);
        context.fillText(...label);
      }
    }
  }

  drawRobot(context, toScreen, index) {
    const { pose, goal, route, trajectory, movers } = data.moments[index];
    const line = (points, colour, width) => {
      stroke(context, points.map(toScreen), "#ffffffc0", width + 2);
      stroke(context, points.map(toScreen), colour, width);
    };
    line(data.moments.slice(0, index + 1).map((moment) => moment.pose).filter(Boolean), INKS.driven, 2);
    line(route, INKS.route, 2.5);
    trajectory
      .filter((_, stage) => stage % 4 === 0)
      .forEach((planned) => stroke(context, footprintAt(planned).map(toScreen), `${INKS.trajectory}90`, 1));
    line(trajectory, INKS.trajectory, 3);
    const ring = (disc, colour) => {
      context.beginPath();
      context.arc(...toScreen(disc), Math.max(disc[2] * this.scale, 5), 0, 2 * Math.PI);
      Object.assign(context, { strokeStyle: colour, lineWidth: 3 });
      context.stroke();
    };
    movers.forEach((mover) => ring(mover, INKS.movers));
    if (goal) ring(goal, INKS.goal);
    if (pose) {
      line(footprintAt(pose), "#1c2430", 1.5);
      context.fillStyle = "#1c2430d0";
      context.fill();
      trace(context, footprintAt(pose, [[0.7, 0], [-0.3, 0.6], [-0.3, -0.6]]).map(toScreen));
      context.fillStyle = "#fff";
      context.fill();
    }
  }
}

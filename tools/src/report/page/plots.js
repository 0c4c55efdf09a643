// The plots over time. They share one time axis, with a cursor at the moment shown.

const STATE_INKS = {
  Idle: "#aab3c0", Driving: "#1463d6", Recovering: "#e89400", Arrived: "#00a36c", Blocked: "#8a4fc7", Halted: "#d61818",
};
const STAGE_INKS = ["#4c78a8", "#72b7b2", "#f2b134", "#e4695e", "#9d6fb5"];
const SPEEDS = [
  { name: "measured", ink: "#1c2430", of: (moment) => moment.speed },
  { name: "commanded", ink: "#1463d6", of: (moment) => moment.command[0] },
  { name: "sideways", ink: "#00a36c", of: (moment) => moment.command[1] },
  { name: "yaw rate", ink: "#e89400", of: (moment) => moment.command[2] },
].filter((curve, index) => index < 2 || data.moments.some(curve.of));

const MARGIN = { left: 34, right: 8, top: 6, bottom: 18 };
const duration = Math.max(data.moments.at(-1).time, 1e-3);
const timeToX = (time, width) => MARGIN.left + (time / duration) * (width - MARGIN.left - MARGIN.right);
const xToTime = (x, width) => ((x - MARGIN.left) / (width - MARGIN.left - MARGIN.right)) * duration;

/** Draws axes that hold `values`, then `body`, then the cursor. `body` gets a curve maker. */
function plot(canvas, values, time, body) {
  const { context, width, height } = prepare(canvas);
  const [least, most] = [Math.min(0, ...values), Math.max(0.01, ...values)];
  const tick = roundNumber((most - least) / 5);
  const [low, high] = [Math.floor(least / tick), Math.ceil(most / tick)];
  const floor = height - MARGIN.bottom;
  const toY = (value) => floor - ((value / tick - low) / (high - low)) * (floor - MARGIN.top);
  Object.assign(context, { fillStyle: "#5d6878", textAlign: "right" });
  for (let line = low; line <= high; line++) {
    const y = toY(line * tick);
    stroke(context, [[MARGIN.left, y], [width - MARGIN.right, y]], line ? "#edf0f4" : "#c3cad4", 1);
    context.fillText(+(line * tick).toFixed(3), MARGIN.left - 5, y + 4);
  }
  context.textAlign = "center";
  const interval = roundNumber(duration / 8);
  for (let mark = 0; mark < duration * 0.98; mark += interval) {
    context.fillText(`${+mark.toFixed(3)} s`, timeToX(mark, width), height - 4);
  }
  body(context, (of) => data.moments.map((moment) => [timeToX(moment.time, width), toY(of(moment))]));
  stroke(context, [[timeToX(time, width), 0], [timeToX(time, width), floor]], "#1c2430a0", 1);
}

function plotSpeeds(canvas, time) {
  plot(canvas, SPEEDS.flatMap(({ of }) => data.moments.map(of)), time, (context, curve) => {
    SPEEDS.toReversed().forEach(({ of, ink }) => stroke(context, curve(of), ink, 1.5));
  });
}

function plotStages(canvas, time) {
  const firstStages = (count) => (moment) => moment.stage_ms.slice(0, count).reduce((a, b) => a + b, 0);
  plot(canvas, data.moments.map(firstStages(data.stages.length)), time, (context, curve) => {
    data.stages.forEach((_, stage) => {
      trace(context, [...curve(firstStages(stage + 1)), ...curve(firstStages(stage)).reverse()]);
      context.fillStyle = STAGE_INKS[stage];
      context.fill();
    });
  });
}

function plotStates(canvas, time) {
  const { context, width, height } = prepare(canvas);
  for (const event of data.events) {
    const start = timeToX(event.time, width);
    context.fillStyle = STATE_INKS[event.state] ?? STATE_INKS.Idle;
    context.fillRect(start, 2, Math.max(timeToX(duration, width) - start, 2), height - 4);
  }
  stroke(context, [[timeToX(time, width), 0], [timeToX(time, width), height]], "#1c2430", 1);
}

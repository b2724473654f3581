// One trial's traces. A strip holds each column's lowest and highest value as signed bytes.
const COLOURS = {eeg: "#1c1c1c", other: "#777", emg: "#0072b2"};
const MISSING = -128;
const LABELS = 120, BETWEEN = 28, AXIS = 36;  // pixels

function drawTrial(canvas, trial) {
  const {clientWidth: width, clientHeight: height} = canvas, pen = canvas.getContext("2d");
  canvas.width = width * devicePixelRatio;
  canvas.height = height * devicePixelRatio;
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.font = "12px system-ui, sans-serif";
  pen.textBaseline = "middle";
  const spacing = (height - AXIS) / (trial.rows.length + 1);
  const columns = data.strips.reduce((sum, strip) => sum + strip.columns, 0);
  const step = (width - LABELS - BETWEEN * (data.strips.length - 0.5)) / columns;
  let left = LABELS;
  data.strips.forEach((strip, number) => {
    drawAxis(pen, strip, left, strip.columns * step, height - AXIS);
    trial.rows.forEach((row, at) => {
      pen.fillStyle = pen.strokeStyle = COLOURS[row.kind];
      pen.textAlign = "left";
      if (number === 0) pen.fillText(row.label, 0, spacing * (at + 1), LABELS - 8);
      drawTrace(pen, row.strips[number], left, step, spacing * (at + 1), spacing);
    });
    left += strip.columns * step + BETWEEN;
  });
}

function drawAxis(pen, strip, left, width, bottom) {
  const length = strip.end - strip.start, every = Math.ceil(35 * length / width);
  pen.textAlign = "center";
  for (let time = Math.ceil(strip.start / every) * every; time < strip.end + 0.02; time += every) {
    const x = left + width * (time - strip.start) / length;
    pen.fillStyle = "#e2e2e2";
    pen.fillRect(x, 0, 1, bottom);
    pen.fillStyle = "#555";
    pen.fillText(String(time + 0).replace("-", "−"), x, bottom + 9);
  }
  pen.fillText(strip.title, left + width / 2, bottom + 26);
}

function drawTrace(pen, packed, left, step, middle, spacing) {
  if (!packed) return pen.fillText("no signal: flat, lost or left out", left + 6, middle);
  const values = Int8Array.from(atob(packed), letter => letter.charCodeAt(0));
  pen.beginPath();
  let last = MISSING;
  for (let at = 0; at < values.length; at += 2) {
    const pair = [values[at], values[at + 1]];
    if (Math.abs(pair[1] - last) < Math.abs(pair[0] - last)) pair.reverse();
    pair.forEach((value, half) => {
      const x = left + step * (at + half) / 2, y = middle - spacing * value / data.stepsPerRow;
      if (value !== MISSING) last === MISSING ? pen.moveTo(x, y) : pen.lineTo(x, y);
      last = value;
    });
  }
  pen.lineWidth = 0.8;
  pen.lineJoin = "round";
  pen.stroke();
}

// What all drawings share: the page's colours, and a canvas with one unit to the CSS pixel.

const style = getComputedStyle(document.documentElement);
const NAMES = "page card raised rule text quiet faint selected warn alarm land sea hull lane stack steel box";

export const ink = Object.fromEntries(NAMES.split(" ").map((name) => [name, style.getPropertyValue(`--${name}`)]));

export const rem = () => parseFloat(style.fontSize);

const FAMILY = style.getPropertyValue("--font");
export const font = (size, weight = 400) => `${weight} ${size}px ${FAMILY}`;

/** Its context, cleared. */
export function prepare(canvas, width, height) {
  const [across, down] = [width, height].map((size) => Math.round(size * devicePixelRatio));
  if (canvas.width !== across || canvas.height !== down) Object.assign(canvas, { width: across, height: down });
  const pen = canvas.getContext("2d");
  pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
  pen.clearRect(0, 0, width, height);
  pen.textBaseline = "middle";
  return pen;
}

/** Without a graphics card, many small paths are painted much faster than one that is large. */
const SHAPES_PER_PATH = 16;

function paint(pen, shapes, finish) {
  for (let first = 0; first < shapes.length; first += SHAPES_PER_PATH) {
    pen.beginPath();
    for (const shape of shapes.slice(first, first + SHAPES_PER_PATH)) {
      shape.forEach(([x, y], i) => (i ? pen.lineTo(x, y) : pen.moveTo(x, y)));
    }
    finish();
  }
}

export function strokeLines(pen, lines, colour, width = 1, dashes = []) {
  pen.strokeStyle = colour;
  pen.lineWidth = width;
  pen.setLineDash(dashes);
  paint(pen, lines, () => pen.stroke());
  pen.setLineDash([]);
}

export function fillShapes(pen, shapes, colour) {
  pen.fillStyle = colour;
  paint(pen, shapes, () => pen.fill());
}

export function write(pen, text, x, y, colour, align = "center") {
  pen.fillStyle = colour;
  pen.textAlign = align;
  pen.fillText(text, Math.round(x), Math.round(y));
}

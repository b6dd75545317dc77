import { show } from "./print.js";

export interface Line {
  readonly label: string;
  readonly points: readonly (readonly [x: number, y: number])[];
  /** For a line that is arithmetic, and not a run of the engine. */
  readonly isDashed?: boolean;
}

export interface Chart {
  readonly title: string;
  readonly xLabel: string;
  readonly yLabel: string;
  readonly lines: readonly Line[];
}

const [WIDTH, HEIGHT] = [760, 400];
const PLOT = { left: 80, right: 730, top: 50, bottom: 345 };
const COLOURS = ["#0b63c5", "#4ba3e3", "#1a8a5a", "#c4470c", "#5c5c5c"];

/** Both axes are logarithmic. */
export function lineChart({ title, xLabel, yLabel, lines }: Chart): string {
  const xs = lines[0]!.points.map(([x]) => x);
  const ys = powersOfTenAround(lines.flatMap(({ points }) => points.map(([, y]) => y)));
  const toX = axis(xs, PLOT.left, PLOT.right);
  const toY = axis(ys, PLOT.bottom, PLOT.top);
  const draw = ({ label, points, isDashed }: Line, index: number): string[] => {
    const dashes = isDashed ? ' stroke-dasharray="7 5"' : "";
    const stroke = `fill="none" stroke="${COLOURS[index]}" stroke-width="2.5"${dashes}`;
    const legendY = PLOT.top + 16 + 20 * index;
    return [
      `<polyline points="${points.map(([x, y]) => `${toX(x)},${toY(y)}`).join(" ")}" ${stroke}/>`,
      `<path d="M${PLOT.left + 12} ${legendY}h31" ${stroke}/>`,
      text(PLOT.left + 50, legendY + 4, label, "start"),
    ];
  };
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${WIDTH} ${HEIGHT}" font-family="sans-serif" font-size="13">`,
    `<title>${title}</title>`,
    `<rect width="${WIDTH}" height="${HEIGHT}" fill="#fff"/>`,
    `<g font-size="16" font-weight="bold">${text(WIDTH / 2, 28, title)}</g>`,
    ...ys.map((y) => `<path d="M${PLOT.left} ${toY(y)}H${PLOT.right}" stroke="#e4e4e4"/>`),
    ...ys.map((y) => text(PLOT.left - 8, toY(y) + 4, short(y), "end")),
    ...xs.map((x) => text(toX(x), PLOT.bottom + 20, short(x))),
    text((PLOT.left + PLOT.right) / 2, HEIGHT - 12, xLabel),
    `<g transform="rotate(-90)">${text(-(PLOT.top + PLOT.bottom) / 2, 20, yLabel)}</g>`,
    ...lines.flatMap(draw),
    "</svg>\n",
  ].join("\n");
}

function powersOfTenAround(values: readonly number[]): number[] {
  const lowest = Math.floor(Math.log10(Math.min(...values)));
  const highest = Math.ceil(Math.log10(Math.max(...values)));
  return Array.from({ length: highest - lowest + 1 }, (_, index) => 10 ** (lowest + index));
}

function axis(ticks: readonly number[], from: number, to: number): (value: number) => number {
  const span = Math.log(ticks.at(-1)! / ticks[0]!);
  return (value) => Math.round(from + ((to - from) * Math.log(value / ticks[0]!)) / span);
}

function short(value: number): string {
  return value >= 1e6 ? `${value / 1e6}M` : show(value);
}

function text(x: number, y: number, content: string, anchor = "middle"): string {
  return `<text x="${x}" y="${y}" text-anchor="${anchor}" fill="#222">${content}</text>`;
}

/** An axis of a figure that runs over keys: a time axis if they are dates, and else categories. */
import { extent } from "../../base/lists.ts";
import { parseMoment } from "../../expr/keys/dates.ts";
import { upTo } from "../arrays.ts";
import { distinctLabels } from "../labels.ts";
import { MAX_CELL_LENGTH } from "../sizes.ts";
import type { PlotlyObject } from "../still/svg.ts";
import { DAY } from "../still/time_ticks.ts";
import { escapeHtml } from "../text.ts";
import { AXIS, figureLabel } from "./figure.ts";

export interface KeyAxis {
  /** The indexes of the keys, in the order in which they are drawn. */
  readonly order: readonly number[];
  /** The coordinate of each, in that order. */
  readonly places: readonly string[];
  readonly layout: PlotlyObject;
}

/** Over a span of up to this many days or months, plotly would put ticks between them. */
const MAX_STEPS_TICKED = 10;
const LONGEST_MONTH = 31 * DAY;
/** Dates count as evenly spaced if no step is over this many times another. Months pass. */
const MAX_STEP_RATIO = 1.15;

/** Keys in their own order. Without the type, plotly would take some for numbers, and sort them. */
export function categoryAxis(keys: readonly string[], name: string): KeyAxis {
  return {
    order: upTo(keys.length),
    places: distinctLabels(keys, MAX_CELL_LENGTH).map(figureLabel),
    layout: { ...titled(name), type: "category" },
  };
}

/**
 * Keys in the order of time, or undefined unless they are different dates. With `mustBeEven` they
 * must also be evenly spaced, since a heatmap would stretch its cells over the missing ones.
 */
export function timeAxis(
  keys: readonly string[],
  name: string,
  mustBeEven: boolean,
): KeyAxis | undefined {
  if (keys.length < 2 || !keys.every(parseMoment)) return undefined;
  const moments = keys.map((key) => parseMoment(key)!);
  const clocks = moments.map(({ month, day, clock }) =>
    clock ?? (day === undefined ? Date.UTC(Math.floor(month / 12), month % 12) : day * DAY)
  );
  // When summer time ends, a clock shows one hour twice.
  const isInUtc = new Set(clocks).size < keys.length;
  const times = isInUtc ? moments.map(({ instant }, k) => instant ?? clocks[k]) : clocks;
  const order = upTo(keys.length).sort((a, b) => times[a] - times[b]);
  const [shortest, longest] = extent(order.slice(1).map((at, k) => times[at] - times[order[k]]));
  if (!shortest || (mustBeEven && longest > MAX_STEP_RATIO * shortest)) return undefined;
  const areDays = times.every((time) => time % DAY === 0);
  const areMonths = areDays && times.every((time) => new Date(time).getUTCDate() === 1);
  const span = times[order.at(-1)!] - times[order[0]];
  return {
    order,
    places: order.map((at) => new Date(times[at]).toJSON().replace(areDays ? /T.*/ : "Z", "")),
    layout: {
      ...titled(isInUtc ? `${name} (UTC)` : name),
      type: "date",
      ...areDays && span <= MAX_STEPS_TICKED * DAY && { dtick: DAY },
      ...areMonths && span <= MAX_STEPS_TICKED * LONGEST_MONTH && { dtick: "M1" },
    },
  };
}

function titled(name: string): PlotlyObject {
  return {
    ...AXIS,
    automargin: true,
    showgrid: false,
    ...name && { title: { text: escapeHtml(name) } },
  };
}

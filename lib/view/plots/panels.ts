/** Stacks the panels of a figure, each with a vertical axis of its own, over one horizontal axis. */
import { LINE_HEIGHT } from "../sizes.ts";
import type { PlotlyObject } from "../still/svg.ts";
import { escapeHtml } from "../text.ts";
import { type Drawing, MARGIN } from "./figure.ts";

export interface Panel {
  /** Plain text above the panel that says what it shows. */
  readonly heading: string;
  readonly traces: readonly PlotlyObject[];
  readonly axis: PlotlyObject;
  /** In pixels. */
  readonly height: number;
}

interface Stacking {
  /** The index of the panel whose axis is `layout.yaxis`, the one that users edit. */
  readonly main?: number;
  /** Whether each panel has a legend beside it. Otherwise one legend lists each name once. */
  readonly hasOwnLegends?: boolean;
}

/** The pixels above each panel, which hold its heading. */
const HEADING_HEIGHT = 36;
/** The pixels that a legend takes besides its entries. */
const LEGEND_PADDING = 12;

/** The panels from top to bottom. */
export function stackPanels(
  panels: readonly Panel[],
  xaxis: PlotlyObject,
  { main = 0, hasOwnLegends = false }: Stacking = {},
): Drawing {
  const heights = panels.map(({ height, traces }) =>
    Math.max(height, hasOwnLegends ? LINE_HEIGHT * traces.length + LEGEND_PADDING : 0)
  );
  const total = heights.reduce((sum, height) => sum + HEADING_HEIGHT + height, 0);
  const layout: PlotlyObject = { height: MARGIN.t + total + MARGIN.b, annotations: [] };
  const listed = new Set<string>();
  let pixelsLeft = total;
  const data = panels.flatMap(({ heading, traces, axis }, k) => {
    // plotly numbers its axes and legends from 2, after a first that has no number.
    const number = k === main ? "" : k + (k < main ? 2 : 1);
    const top = (pixelsLeft - HEADING_HEIGHT) / total;
    pixelsLeft -= HEADING_HEIGHT + heights[k];
    layout[`yaxis${number}`] = { ...axis, domain: [pixelsLeft / total, top] };
    layout.xaxis = { ...xaxis, anchor: `y${number}` };
    layout.annotations.push({
      text: `<b>${escapeHtml(heading)}</b>`,
      xref: "paper",
      yref: "paper",
      x: 0,
      y: top,
      xanchor: "left",
      yanchor: "bottom",
      showarrow: false,
    });
    if (hasOwnLegends) layout[`legend${number}`] = { y: top, yanchor: "top" };
    return traces.map((trace): PlotlyObject => {
      const placed = { ...trace, yaxis: `y${number}` };
      if (hasOwnLegends) return { ...placed, legend: `legend${number}` };
      if (listed.has(trace.name)) return { ...placed, showlegend: false };
      listed.add(trace.name);
      return placed;
    });
  });
  return { data, layout };
}

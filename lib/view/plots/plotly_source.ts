import source from "npm:plotly.js-cartesian-dist-min@4.1.1" with { type: "text" };

export const PLOTLY_SOURCE: string = source;

/**
 * The colours of figures. Each shows on a light page and on a dark one, since a figure cannot know
 * its notebook's theme, which may change after it is drawn.
 */

/**
 * Colours that stay apart for colour-blind readers: Okabe and Ito's palette, with a lighter
 * blue, and grey for its black.
 */
export const COLOURS: readonly string[] = [
  "#1a85c8",
  "#d55e00",
  "#009e73",
  "#cc79a7",
  "#e69f00",
  "#56b4e9",
  "#8c8c8c",
];

/**
 * Text: the grey that stands out equally from white and from near black. In HTML, a style sheet
 * replaces it with the colour of the page's own text. It is spelt as browsers write it there.
 */
export const INK = "rgb(120, 120, 120)";
/** A figure's background, which lets the page show through. */
export const CLEAR = "rgba(0,0,0,0)";
export const GRID_LINE = "rgba(128,128,128,0.22)";
export const AXIS_LINE = "#888";

/**
 * A heatmap's colours for negative values, for 0 and for positive values. They are translucent, so
 * the page's text can be read on them.
 */
export const SHADES = {
  negative: "rgba(230,159,0,0.62)",
  zero: "rgba(150,170,180,0.1)",
  positive: "rgba(50,160,230,0.62)",
} as const;

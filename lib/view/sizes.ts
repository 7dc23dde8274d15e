/** The sizes that tables and figures share. They affect only what is shown, and never a result. */

/** A table in a result's summary shows this many rows, and counts the rest. */
export const MAX_SUMMARY_ROWS = 12;
/**
 * A grid of numbers, or an axis with a label for each step, has room for this many along a side.
 */
export const MAX_GRID_SIDE = 24;
/** A list shows this many items: the elements of a vector, or the positions of a slider. */
export const MAX_LISTED = 40;
/** An axis has room for this many markers or bars. A series with more is drawn as a plain line. */
export const MAX_MARKERS = 60;

/** An expression, a constraint or a list of values has this many characters on its line. */
export const MAX_LINE_LENGTH = 100;
/** A key or a name beside a value is cut to this many characters. */
export const MAX_LABEL_LENGTH = 20;
/** A table's column, or an entry of a legend, is at most this many characters wide. */
export const MAX_CELL_LENGTH = 44;

/** An axis extends past its values by this fraction of their range. */
export const AXIS_PADDING = 0.05;

/** The pixels around a figure's plot area, which hold its title, its ticks and their titles. */
export const MARGIN = 85;
/** The height of a line of text in a figure, in pixels. */
export const LINE_HEIGHT = 20;
/** The average width of a character in a figure, in pixels. */
export const CHARACTER_WIDTH = 7;

/** The sizes that tables and figures share. They affect only what is shown, and never a result. */

/** A table in a result's summary shows this many rows, and counts the rest. */
export const MAX_SUMMARY_ROWS = 12;
/**
 * A grid of numbers, or an axis with a label for each step, has room for this many along a side.
 */
export const MAX_GRID_SIDE = 24;
/** A list shows this many items: the elements of a vector, or the positions of a slider. */
export const MAX_LISTED = 40;
/**
 * A series with more points than this is drawn as a plain line, since markers or bars would merge.
 */
export const MAX_MARKERS = 60;

/** The significant digits of a scalar variable, a definition or a constraint's value. */
export const SCALAR_DIGITS = 8;

/** An expression or a constraint is cut to this many characters. */
export const MAX_EXPRESSION_LENGTH = 100;
/** A model shows each name whole, unless it is longer than this and so fits on no line. */
export const MAX_NAME_LENGTH = 160;
/** A key or a name beside a value is cut to this many characters. */
export const MAX_LABEL_LENGTH = 28;
/** A name in a table's column, or an entry of a legend, is cut to this many characters. */
export const MAX_CELL_LENGTH = 44;

/** An axis is logarithmic if its largest value is over this many times its smallest. */
export const LOG_AXIS_RATIO = 100;
/** An axis extends past its values by this fraction of their range. */
export const AXIS_PADDING = 0.05;

/** The pixels above a figure's plot area, which hold its title and subtitle. */
export const TITLE_HEIGHT = 75;
/** The height of a line of text in a figure, in pixels. */
export const LINE_HEIGHT = 20;
/** The average width of a character in a figure, in pixels. */
export const CHARACTER_WIDTH = 7;

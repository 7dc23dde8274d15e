/**
 * The public types of model JSON, which is a stored format, and of the arguments of `Model`'s
 * methods.
 */

/** Any list of numbers: an array, a set, a typed array, a mathjs matrix or a column of a frame. */
export type NumberList = ArrayLike<number> | ReadonlySet<number> | { toArray(): unknown };

/**
 * A variable's bound: one number for all elements, or a list or a dictionary for the first
 * dimension, and so on. `null` is no bound. Text is a number, or else an expression of data.
 */
export type Bound =
  | number
  | string
  | null
  | undefined
  | ArrayLike<Bound>
  | NumberList
  | ReadonlyMap<Label, Bound>
  | { readonly [key: string]: Bound };

/** A catalogue for each element of a variable: lists of them, or dictionaries by its keys. */
export type Catalogues =
  | readonly (NumberList | Catalogues)[]
  | ReadonlyMap<Label, NumberList | Catalogues>
  | { readonly [key: string]: NumberList | Catalogues };

/** The name of an element. */
export type Label = string | number;

/** Names as an array, or as a column of a data frame. */
export type LabelList = readonly Label[] | { toArray(): unknown };

/** A cell of a record in model JSON. */
export type Cell = number | string | boolean | null;

/** A number, or nested lists of them. In a list, `null` is an entry left out. */
export type NumbersJSON = number | (NumbersJSON | null)[];

/** A number, text, a list, a dictionary or a table in model JSON. */
export type DatumJSON = Cell | DatumJSON[] | { [key: string]: DatumJSON };

/**
 * A number, text, a boolean, a list of any of these, a dictionary, or a table: records, or a data
 * frame of polars, Arquero or Apache Arrow. Numeric strings, as CSV readers give, are read as numbers.
 */
export type Datum =
  | number
  | string
  | boolean
  | ArrayLike<Datum | object>
  | { toArray(): unknown }
  | object;

/** mathjs text, or a node from any mathjs instance. */
export type Expression = string | { readonly type: string };

/** Makes a variable an array. */
export interface SizeOption {
  /** The number of elements, or one number for each dimension. */
  readonly size?: number | readonly number[];
  /** Names for the elements, or a list of them for each dimension. */
  readonly labels?: LabelList | readonly (LabelList | null)[];
  /**
   * In place of `size` and `labels`: a list or a table in the data, or one for each dimension. The
   * variable is resized when that changes.
   */
  readonly over?: string | readonly string[];
}

/**
 * The shape and bounds of an integer or continuous variable. A bound that is left out is infinite.
 */
export interface RangeOptions extends SizeOption {
  /** The lower bound: one for all elements, or one each. */
  readonly min?: Bound;
  /** The upper bound: one for all elements, or one each. */
  readonly max?: Bound;
  /** Makes the variable semi-continuous or semi-integer: 0, or else within its bounds. */
  readonly orZero?: boolean;
}

/** The values `start + k * step`, for k = 0, 1, 2 and so on. */
export interface Grid {
  /** The first value. */
  readonly start: number;
  /** The distance between values. It may be negative. */
  readonly step: number;
  /** No value lies past this number. Without it the grid has no end. */
  readonly end?: number;
}

/** A variable in model JSON. */
export interface VariableJSON {
  /** Any text that is not blank. */
  name: string;
  /** The kind of values. */
  type: "integer" | "binary" | "continuous" | "discrete";
  /** The number of elements of a vector, or the size of each dimension. */
  size?: number | number[];
  /** Names for the elements, or a list of them for each dimension. */
  labels?: Label[] | (Label[] | null)[];
  /** In place of `size` and `labels`: a list or a table in the data, or one for each dimension. */
  over?: string | string[];
  /** The lower bound, or an expression of data. In a list, `null` is no bound. */
  min?: NumbersJSON | string;
  /** The upper bound, or an expression of data. In a list, `null` is no bound. */
  max?: NumbersJSON | string;
  /** Makes the variable semi-continuous or semi-integer: 0, or else within its bounds. */
  orZero?: boolean;
  /** The values that a variable of type `"discrete"` may take, or an expression of data. */
  values?: NumbersJSON[] | Grid | string | { [key: string]: DatumJSON };
  /** What `.fix()` set. In a list, `null` leaves an element free. */
  fixed?: NumbersJSON;
}

/** A whole model as plain JSON. */
export interface ModelJSON {
  /** The format version, from 1 to 4. It may be left out. */
  version?: number;
  /** A title. */
  name?: string;
  /** The variables, in the order in which the method `"paper"` compares them. */
  variables: VariableJSON[];
  /** Named numbers, lists, dictionaries and tables. */
  data?: Record<string, DatumJSON>;
  /** Named expressions. */
  definitions?: Record<string, string>;
  /** The objective, if it is minimised. */
  minimize?: string;
  /** The objective, if it is maximised. */
  maximize?: string;
  /**
   * The later objectives of a lexicographic model. The objective before each may worsen by the
   * fraction `within`, or by the amount `withinAbsolute` if that is more.
   */
  ranked?: { minimize?: string; maximize?: string; within?: number; withinAbsolute?: number }[];
  /**
   * Each is text, or text with a name. One with a `penalty` is soft: its violation, times the
   * penalty, counts against objective number `stage`, from 0.
   */
  constraints?: (string | { name?: string; expr: string; penalty?: number; stage?: number })[];
  /** The values of these two options when `solve()` is not given them. */
  defaults?: { gap?: number; timeLimit?: number };
}

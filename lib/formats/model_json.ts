/** The types of model JSON and of the builder's arguments. */

/** Any list of numbers: an array, a set, a typed array or a mathjs matrix. */
export type NumberList = ArrayLike<number> | ReadonlySet<number> | { toArray(): unknown };

/** A number, a vector or a matrix. Numeric strings, as CSV readers give, are read as numbers. */
export type Datum =
  | number
  | string
  | ArrayLike<number | string>
  | ArrayLike<ArrayLike<number | string> | Readonly<Record<string, number | string>>>
  | { toArray(): unknown };

/** mathjs text, or a node from any mathjs instance. */
export type Expression = string | { readonly type: string };

/** Makes a variable a vector. */
export interface SizeOption {
  /** The number of elements. */
  readonly size?: number;
}

/** A missing bound is no bound. */
export interface RangeOptions extends SizeOption {
  /** The least value: one for all elements, or one each. */
  readonly min?: number | NumberList;
  /** The greatest value: one for all elements, or one each. */
  readonly max?: number | NumberList;
}

/** The values `start + k * step`, for k = 0, 1, 2 and so on. */
export interface Grid {
  /** The first value. */
  readonly start: number;
  /** The distance between values. It may be negative. */
  readonly step: number;
  /** No value lies past this. Without it the grid has no end. */
  readonly end?: number;
}

/** A variable in model JSON. */
export interface VariableJSON {
  /** Any text that is not blank. */
  name: string;
  /** The kind of values. */
  type: "integer" | "binary" | "continuous" | "discrete";
  /** The number of elements, for a vector. */
  size?: number;
  /** The least value. In a list, `null` is no bound. */
  min?: number | (number | null)[];
  /** The greatest value. In a list, `null` is no bound. */
  max?: number | (number | null)[];
  /** For type `"discrete"`. */
  values?: number[] | Grid;
  /** What `.fix()` set. In a list, `null` leaves an element free. */
  fixed?: number | (number | null)[];
}

/** A whole model as plain JSON. */
export interface ModelJSON {
  /** The format version. Absent means 1. */
  version?: number;
  /** A title. */
  name?: string;
  /** In the order that `"paper"` compares them. */
  variables: VariableJSON[];
  /** Named numbers, vectors and matrices. */
  data?: Record<string, number | number[] | number[][]>;
  /** The objective, if it is minimised. */
  minimize?: string;
  /** The objective, if it is maximised. */
  maximize?: string;
  /** Each is text, or text with a name. */
  constraints?: (string | { name?: string; expr: string })[];
}

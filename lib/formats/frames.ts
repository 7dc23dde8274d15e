/**
 * Reads the data frames and columns of polars, Arquero and Apache Arrow as plain JavaScript values.
 * None of those libraries is imported: each object is known by the methods that it has.
 *
 * A cell comes out as it would be written in a record. Dates are `Date` values, times of day are
 * text, decimals and 64-bit integers are numbers, and only an integer too long for that is a bigint.
 */
import { ModelError, show } from "../base/error.ts";
import { checkLimit } from "../base/limits.ts";
import { isAbsent, MIN_LONG_CODE } from "../expr/keys/keys.ts";

/** A data frame of any of the libraries. */
export interface Frame {
  readonly names: readonly string[];
  readonly rowCount: number;
  /** The cells of the column at this position, counted from 0. */
  cellsAt(column: number): unknown[];
}

interface PolarsSeries {
  readonly name: string;
  /** Its class has each type of polars as a static member. */
  readonly dtype: { readonly variant: string; readonly constructor: { readonly String: unknown } };
  cast(type: unknown): PolarsSeries;
  toArray(): unknown[];
}

interface PolarsFrame {
  readonly height: number;
  getColumns(): PolarsSeries[];
}

interface ArrowField {
  readonly name: string;
  readonly type: ArrowType;
}

/** A type of the Arrow format. Each kind has only some of these fields. */
interface ArrowType {
  readonly typeId: number;
  /** The type of a dictionary's values. */
  readonly dictionary: ArrowType;
  readonly children: readonly ArrowField[];
  /** The decimal places of a decimal. */
  readonly scale: number;
  /** The unit of a time: 0 for seconds, and each next one a thousandth of that before. */
  readonly unit: number;
}

interface ArrowVector extends Iterable<unknown> {
  readonly type: ArrowType;
}

/** A table or a record batch. */
interface ArrowTable {
  readonly schema: { readonly fields: readonly ArrowField[] };
  readonly numRows: number;
  getChildAt(column: number): ArrowVector;
}

interface ArqueroTable {
  columnNames(): string[];
  numRows(): number;
  /** A column's cells, in the table's order and without the rows that are filtered out. */
  array(name: string): unknown[];
  /** A column as it is stored, which for a table made from Arrow is an Arrow vector. */
  column(name: string): Partial<ArrowVector>;
}

/** The numbers that the Arrow format gives to the types whose cells need converting. */
enum ArrowTypeId {
  Dictionary = -1,
  Decimal = 7,
  Date = 8,
  Time = 9,
  Timestamp = 10,
  List = 12,
  Struct = 13,
  FixedSizeList = 16,
  Map = 17,
  LargeList = 21,
}

/** An object whose members are probed to tell which library made it. */
type Unknown = Record<string, unknown>;

/** Whether an object is a frame or a series of polars, both of which look like plain records. */
export function isOfPolars(value: Unknown): boolean {
  return isPolarsFrame(value) || isPolarsSeries(value) || isLazyFrame(value);
}

function isPolarsFrame(value: Unknown): value is Unknown & PolarsFrame {
  return typeof value.getColumns === "function";
}

function isPolarsSeries(value: Unknown): value is Unknown & PolarsSeries {
  return typeof value.cast === "function" && typeof value.toArray === "function";
}

function isLazyFrame(value: Unknown): boolean {
  return typeof value.collectSync === "function";
}

function isArrowTable(value: Unknown): value is Unknown & ArrowTable {
  return typeof value.getChildAt === "function" && value.schema !== undefined;
}

function isArrowVector(value: Unknown): value is Unknown & ArrowVector {
  return typeof value.toArray === "function" &&
    (value.type as ArrowType | undefined)?.typeId !== undefined;
}

function isArqueroTable(value: Unknown): value is Unknown & ArqueroTable {
  return typeof value.columnNames === "function" && typeof value.array === "function";
}

/** The frame that an object is, if any. Throws for a lazy frame. */
export function frameOf(value: Unknown): Frame | undefined {
  if (isLazyFrame(value)) {
    throw new ModelError("a lazy frame has no rows yet. Give its collectSync() instead.");
  }
  if (isPolarsFrame(value)) {
    const columns = value.getColumns();
    return {
      names: columns.map(({ name }) => name),
      rowCount: value.height,
      cellsAt: (column) => polarsCells(columns[column]),
    };
  }
  if (isArrowTable(value)) {
    return {
      names: value.schema.fields.map(({ name }) => name),
      rowCount: value.numRows,
      cellsAt: (column) => arrowCells(value.getChildAt(column)),
    };
  }
  if (!isArqueroTable(value)) return undefined;
  const names = value.columnNames();
  return {
    names,
    rowCount: value.numRows(),
    cellsAt(column) {
      const { type } = value.column(names[column]);
      return value.array(names[column]).map((cell) => plainCell(cell, type));
    },
  };
}

/** The records of a frame, or the cells of a series or a vector. Undefined for any other object. */
export function elementsOf(value: Unknown): unknown[] | undefined {
  if (isPolarsSeries(value)) return polarsCells(value);
  if (isArrowVector(value)) return arrowCells(value);
  const frame = frameOf(value);
  return frame && recordsOf(frame);
}

function recordsOf({ names, rowCount, cellsAt }: Frame): object[] {
  checkLimit("elements in one vector or matrix", rowCount * names.length);
  if (new Set(names).size < names.length) {
    const twice = names.find((name, column) => names.indexOf(name) < column);
    throw new ModelError(`two columns are named ${show(twice)}.`);
  }
  const columns = names.map((_, column) => cellsAt(column));
  return Array.from({ length: rowCount }, (_, row) => {
    // With no prototype, "__proto__" is a column like any other.
    const record: Unknown = Object.create(null);
    names.forEach((name, column) => record[name] = columns[column][row]);
    return record;
  });
}

/** polars gives no decimal to JavaScript, and rounds a long Int64, so both are read as text. */
function polarsCells(series: PolarsSeries): unknown[] {
  const { variant, constructor: types } = series.dtype;
  const readAsText = (parse: (text: string) => unknown): unknown[] =>
    series.cast(types.String).toArray().map((text) =>
      isAbsent(text) ? null : plainCell(parse(text as string))
    );
  if (variant === "Decimal") return readAsText(Number);
  if (variant === "Int64") return readAsText(BigInt);
  return Array.from(series.toArray(), (cell) => plainCell(cell));
}

/** A vector is iterated, since its `toArray` has a 0 in the place of each null. */
function arrowCells(vector: ArrowVector): unknown[] {
  return Array.from(vector, (cell) => plainCell(cell, vector.type));
}

/**
 * A cell as a record would hold it. `type` is given for a cell of Arrow. Arquero's own reader of
 * Arrow has converted some of those already, so dates and decimals may arrive in either form.
 */
function plainCell(cell: unknown, type?: ArrowType): unknown {
  if (isAbsent(cell)) return null;
  switch (type?.typeId) {
    case ArrowTypeId.Dictionary:
      return plainCell(cell, type.dictionary);
    case ArrowTypeId.Decimal:
      return typeof cell === "number" ? cell : Number(`${cell}e${-type.scale}`);
    case ArrowTypeId.Date:
    case ArrowTypeId.Timestamp:
      return new Date(cell as number | Date);
    case ArrowTypeId.Time:
      return timeOfDay(Number(cell) * 1000 / 1000 ** type.unit);
    case ArrowTypeId.List:
    case ArrowTypeId.FixedSizeList:
    case ArrowTypeId.LargeList:
      return Array.from(cell as unknown[], (item) => plainCell(item, type.children[0].type));
    case ArrowTypeId.Struct:
      return Object.fromEntries(
        type.children.map(({ name, type }) => [name, plainCell((cell as Unknown)[name], type)]),
      );
    case ArrowTypeId.Map: {
      const [keys, values] = type.children[0].type.children;
      return new Map(Array.from(
        cell as Map<unknown, unknown>,
        ([key, value]) => [plainCell(key, keys.type), plainCell(value, values.type)],
      ));
    }
    default:
      return typeof cell === "bigint" && Math.abs(Number(cell)) < MIN_LONG_CODE
        ? Number(cell)
        : cell;
  }
}

/** Milliseconds since midnight as text such as "09:30:00", which is how polars gives a time. */
function timeOfDay(milliseconds: number): string {
  return new Date(milliseconds).toISOString().replace(/^.*T|(\.000)?Z$/g, "");
}

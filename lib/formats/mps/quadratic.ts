/** The MPS sections that give the matrix Q of a quadratic objective or row. */
import { show } from "../../base/error.ts";
import type { Terms } from "../sparse_model.ts";
import type { MpsContext } from "./context.ts";

/** The factors that turn an entry of Q into the coefficient of xᵢ·xⱼ. */
interface Convention {
  readonly diagonal: number;
  readonly offDiagonal: number;
}

/** ½·xᵀQx, with one triangle of Q listed. */
const TRIANGLE: Convention = { diagonal: 0.5, offDiagonal: 1 };
/** ½·xᵀQx, with all of Q listed. */
const FULL_HALVED: Convention = { diagonal: 0.5, offDiagonal: 0.5 };
/** xᵀQx, with all of Q listed. */
const FULL: Convention = { diagonal: 1, offDiagonal: 1 };

const CONVENTIONS: Readonly<Record<string, Convention>> = {
  QUADOBJ: TRIANGLE,
  QUADS: TRIANGLE,
  HESSIAN: TRIANGLE,
  QSECTION: TRIANGLE,
  QMATRIX: FULL_HALVED,
  QCMATRIX: FULL,
  DMATRIX: FULL,
};

/** Whether a heading opens a `QuadraticSection`. */
export function isQuadraticSection(section: string): boolean {
  return Object.hasOwn(CONVENTIONS, section);
}

/** Collects the entries of one section, which `finish` adds to the objective or row `target`. */
export class QuadraticSection {
  /** The entries of Q, keyed by i · (number of columns) + j. Repeats add up. */
  private readonly entries = new Map<number, number>();

  constructor(
    private readonly context: MpsContext,
    private readonly section: string,
    private readonly target: Terms,
  ) {}

  /** Reads a column, followed by pairs of another column and their entry. */
  read(fields: string[]): void {
    const { context, entries } = this;
    const { columns, columnNames } = context.model;
    const i = context.columnOf(fields[0]);
    context.eachPair(fields, 1, columnNames, (name, value) => {
      const key = i * columns.length + context.columnOf(name);
      entries.set(key, (entries.get(key) ?? 0) + context.finiteOf(value));
    });
  }

  finish(): void {
    const { context, entries, section, target } = this;
    const { columns } = context.model;
    const convention = CONVENTIONS[section];
    for (const [key, value] of entries) {
      const i = Math.floor(key / columns.length);
      const j = key % columns.length;
      // Where one triangle is expected, readers disagree on whether a mirrored entry counts again.
      if (i !== j && convention === TRIANGLE && entries.has(j * columns.length + i)) {
        const pair = `${show(columns[i].name)} and ${show(columns[j].name)}`;
        throw context.error(
          `${section}, which ends here, holds both entries of ${pair}. For a whole matrix, write QMATRIX`,
        );
      }
      target.quadratic ??= [];
      target.quadratic.push(i, j, value * (i === j ? convention.diagonal : convention.offDiagonal));
    }
  }
}

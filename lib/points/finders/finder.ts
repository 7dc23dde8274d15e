import type { Task } from "../../base/task.ts";
import type { Formulation } from "../../problem/problem.ts";
import type { Context } from "../context.ts";
import type { Made } from "../local/annealing.ts";

/** What a finder is: a search for points that runs beside every engine, and proves nothing. `portfolio.ts` lists them. */

export interface Finder {
  /** For the steps that it finds. */
  readonly name: string;
  /** Arithmetic done so far. */
  readonly work: number;
  /** Whether it can run while there is no point. */
  readonly findsFirst: boolean;
  /** About how much work it needs to show whether it is of use. */
  readonly trial: number;
  /** One run. It offers what it finds. */
  run(): Task<void>;
}

export interface FinderSite extends Context {
  /** The model as written, with its declared bounds. */
  readonly written: Formulation;
  readonly made: Made;
  /** A search of method "lex", for a part of the problem. */
  searchOf(context: Context): { readonly work: number; run(): Task<void> };
}

/** Nothing if it has no use for the problem. It is asked only once a search has run for a while. */
export type FinderMaker = (site: FinderSite) => Finder | undefined;

import type { Task } from "../../base/task.ts";
import { type Formulation, underived } from "../../problem/problem.ts";
import type { Maps } from "../../presolve/rule.ts";
import type { Context } from "../../incumbents/context.ts";
import type { Made } from "../annealing/annealing.ts";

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
  /** Whether it has found that it can do nothing more. */
  readonly isSpent?: boolean;
  /** One run. It offers what it finds. */
  run(): Task<void>;
}

export interface FinderSite extends Context {
  readonly view: View;
  /** A search of method "lex", for a part of the problem. */
  searchOf(context: Context): { readonly work: number; run(): Task<void> };
}

/** Nothing if it has no use for the problem. It is asked only once a search has run for a while. */
export type FinderMaker = (site: FinderSite) => Finder | undefined;

/** The formulation that a local search works on, and the maps between it and the problem. */
export interface View extends Required<Pick<Maps, "pointBack" | "pointForth" | "boundBack">> {
  readonly formulation: Formulation;
  readonly made: Made;
}

/** With logic it is the model as written, where an `or` is still an `or`. Otherwise the problem says the same more plainly. */
export function viewOf(
  { problem, incumbents: { postsolve, logic } }: Context,
  written: Formulation,
  made: Made,
): View {
  const plain = underived(problem);
  if (logic || (made.annealer && !plain.parent)) {
    return {
      formulation: written,
      made,
      pointBack: (x) => postsolve.pointBack(x),
      pointForth: (x) => postsolve.pointForth(x),
      boundBack: (bound) => postsolve.boundBack(bound),
    };
  }
  const same = <T>(value: T) => value;
  return {
    formulation: plain,
    made: { hasGuessed: made.hasGuessed && !plain.parent },
    pointBack: same,
    pointForth: same,
    boundBack: same,
  };
}

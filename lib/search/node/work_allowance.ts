/**
 * The one rule that rations the optional techniques of a tree: strong branching and
 * the search for orbits. Beyond `cheapWork`, a technique may take `optionalWorkShare` of the
 * tree's work times the square of its success rate. So one that seldom succeeds soon costs almost
 * nothing, and is still tried again as the tree's work grows.
 */
import type { Workspace } from "./workspace.ts";

/** The work that one technique has taken, and may take. */
export class WorkAllowance {
  private spent = 0;
  /** The counts start with one success, so that the first rate is 1. */
  private attempts = 1;
  private successes = 1;

  constructor(private readonly workspace: Workspace) {}

  /** The work that the technique may still take. It is negative after an overrun. */
  get remaining(): number {
    const { work, settings } = this.workspace;
    const rate = this.successes / this.attempts;
    return settings.cheapWork + settings.optionalWorkShare * rate * rate * work - this.spent;
  }

  /** Counts one attempt, and the work that it took. */
  record(work: number, isSuccess: boolean): void {
    this.spent += work;
    this.attempts++;
    if (isSuccess) this.successes++;
  }
}

/**
 * Reduced-cost fixing from the root LP. Its reduced costs and bound are kept, since they fix more
 * columns globally each time that a better incumbent lowers the cutoff.
 */
import type { Region } from "../../problem/problem.ts";
import { fixByReducedCosts } from "./fixing.ts";
import type { Workspace } from "./workspace.ts";

/** A copy of the root LP's dual certificate, in the objective's units. */
export class RootFixing {
  private readonly reducedCosts: Float64Array;
  private readonly bound: number;
  /** The column bounds under which the certificate was made. */
  private readonly certifiedBox: Region;

  /** The workspace's LP must have just been solved at the root. */
  constructor(private readonly workspace: Workspace) {
    const { relaxation, program } = workspace;
    const { certificate, bound } = relaxation.lp;
    this.reducedCosts = certificate.reducedCosts.map((cost) => cost * program.costUnit);
    this.bound = relaxation.toObjectiveUnits(bound);
    this.certifiedBox = workspace.copyOfBounds();
  }

  /** Tightens and propagates the workspace's bounds, which must be the root's. False if that prunes the root. */
  apply(): boolean {
    const { bound, reducedCosts } = this;
    const { dualBound, box, cutoff, nogoods, program } = this.workspace;
    if (bound >= cutoff) {
      dualBound.recordPruned(bound);
      return false;
    }
    // Outside its new range a column would raise the bound by at least `gain`. The live box may be
    // tighter already, so `narrow` intersects, and the propagation of rows and nogoods finds an empty box.
    const fix = (column: number, lower: number, upper: number, gain: number): void => {
      dualBound.recordPruned(bound + gain);
      box.narrow(column, lower, upper);
    };
    fixByReducedCosts(
      this.workspace.fixableColumns,
      program.domains,
      this.certifiedBox,
      reducedCosts,
      cutoff - bound,
      fix,
    );
    return nogoods.propagateAtRoot();
  }
}

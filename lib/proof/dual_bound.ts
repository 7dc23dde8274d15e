/**
 * Keeps the dual bounds of the regions that the search has stopped working on.
 *
 * Claim: no point outside the engine's open nodes has an objective below `minimum`, unless it only
 * ties with a point that was found.
 *
 * Argument: a region leaves the open nodes by being pruned, by being left unresolved, or by going
 * to another thread. Each of the three is accounted for here, and `minimum` is the minimum over
 * them.
 */

/** The record of one search. Infinity means that there is no region of that kind. */
export class DualBound {
  /**
   * The smallest bound of a region that was pruned, since it was within the gap of the incumbent.
   */
  closedBound = Infinity;
  /** The smallest bound of a region that could be neither pruned nor branched on. */
  unresolvedBound = Infinity;
  /** A pruned region with a bound from here up ties with the incumbent, and leaves no gap. */
  tieLevel = Infinity;
  /** The smallest bound of the open nodes that other threads hold. */
  elsewhere: () => number = () => Infinity;

  /** Records that a region with this bound, which is at least the cutoff, will not be searched. */
  recordPruned(bound: number): void {
    if (bound < this.tieLevel && bound < this.closedBound) this.closedBound = bound;
  }

  /** Records a region that may hold a better point, but cannot be searched. */
  recordUnresolved(bound: number): void {
    this.unresolvedBound = Math.min(this.unresolvedBound, bound);
  }

  /** The smallest bound over all the regions that are recorded here. */
  minimum(): number {
    return Math.min(
      this.closedBound < this.tieLevel ? this.closedBound : Infinity,
      this.unresolvedBound,
      this.elsewhere(),
    );
  }
}

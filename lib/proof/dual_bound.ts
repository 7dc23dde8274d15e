/** The account of every region that was given up. The proven bound follows from it. */
export class DualBound {
  /** The least bound of a region that was closed within the gap. */
  closedBound = Infinity;
  /** The least bound of a region that could be neither closed nor split. */
  unresolvedBound = Infinity;
  /** Closed regions from here up only tie with the points found. */
  tieLevel = Infinity;
  /** The least bound of the open regions that other threads hold, of which an engine here knows nothing. */
  elsewhere: () => number = () => Infinity;

  /** Records that a region with this bound, at least the cutoff, will not be searched. */
  recordPruned(bound: number): void {
    if (bound < this.tieLevel && bound < this.closedBound) this.closedBound = bound;
  }

  /** Records a region that may hold a better point, but cannot be searched. */
  recordUnresolved(bound: number): void {
    this.unresolvedBound = Math.min(this.unresolvedBound, bound);
  }

  least(): number {
    return Math.min(
      this.closedBound < this.tieLevel ? this.closedBound : Infinity,
      this.unresolvedBound,
      this.elsewhere(),
    );
  }
}

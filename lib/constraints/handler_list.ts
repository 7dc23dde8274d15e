/** Every kind of constraint that has a handler, and propagation through all of them. */
import { nonconvexHandler } from "./nonconvex.ts";
import type { Context } from "../incumbents/context.ts";
import type { Propagator } from "../presolve/rows/propagation.ts";
import type { ConstraintHandler, ConstraintKind } from "./handler.ts";
import { indicatorHandler } from "./indicator.ts";
import { lazyHandler } from "./lazy.ts";

const KINDS: readonly ConstraintKind[] = [
  indicatorHandler,
  lazyHandler,
  nonconvexHandler,
];

export function handlersOf(context: Context): ConstraintHandler[] {
  return KINDS.flatMap((kind) => kind(context) ?? []);
}

/** Propagates a box's rows and the handlers until neither narrows it further. False if no point is left. */
export function propagateAll(box: Propagator, handlers: readonly ConstraintHandler[]): boolean {
  for (let mark = -1; mark < box.trail.length;) {
    if (!box.propagate()) return false;
    mark = box.trail.length;
    for (const handler of handlers) {
      if (handler.propagate?.(box) !== false) continue;
      box.discardQueue();
      return false;
    }
  }
  return true;
}

/** The tuning numbers of Newton's method and the interior point method. */
export const NEWTON = {};

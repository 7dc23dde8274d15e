/** The tuning numbers of cutting planes: how they are found, chosen and dropped. */
export const CUTS = {};

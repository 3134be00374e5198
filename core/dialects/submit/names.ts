export const SUBMIT_PATH = '/api/services/aggregation/submit';

/** A reply header that Sheaf alone gives, to a call that asks for it. A body could be a service's, whatever it says. */
export const OUTCOME_HEADER = 'sheaf-outcome';

import { SheafError } from '../../client/index.ts';
import { collect } from '../support/waiting.ts';

/** The results before the error, and the error. */
export async function failureOf(results) {
  const seen = [];
  try {
    for await (const result of results) seen.push(result);
  } catch (error) {
    expect(error).toBeInstanceOf(SheafError);
    return {
      seen,
      message: error.message,
      status: error.status,
      unknown: error.unknown,
      unsent: await collect(error.unsent),
    };
  }
  throw new Error('it did not fail');
}

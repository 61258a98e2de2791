import { RequestError } from '../daemon/request-error.js';
import { InputError, messageOf } from '../text/input-error.js';

/** Turns a failed read into a 503. It does not mark the store as down: a slow query must not stop enforcement. */
export async function readFromStore<Result>(read: Promise<Result>): Promise<Result> {
  try {
    return await read;
  } catch (error) {
    if (error instanceof InputError) throw error;
    throw new RequestError('unavailable', `the audit trail cannot be read: ${messageOf(error)}`);
  }
}

import { RequestError } from '../daemon/request-error.js';
import { InputError, messageOf } from '../text/input-error.js';

/** A read that fails, perhaps for being slow, says nothing about commits: it must not stop enforcement. */
export async function reading<Result>(read: Promise<Result>): Promise<Result> {
  try {
    return await read;
  } catch (error) {
    if (error instanceof InputError) throw error;
    throw new RequestError('unavailable', `the audit trail cannot be read: ${messageOf(error)}`);
  }
}

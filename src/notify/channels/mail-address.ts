const ADDRESS = /^[\w#$&'*+/=?^`{|}~.%!-]{1,64}@[\p{L}\p{N}](?:[\p{L}\p{N}.-]{0,252})$/u;

export const NOT_AN_ADDRESS = 'must be one mail address, such as dba@example.com';

/** One bare mailbox: nothing that a header or an envelope could read as a second one. */
export const isAddress = (text: string): boolean => ADDRESS.test(text);

/** The mailbox of `warden@example.com` or `Thread warden <warden@example.com>`. */
export function senderAddress(from: string): string | undefined {
  const address = /^[^<>\p{Cc}]*<([^<>]+)>$/u.exec(from)?.[1] ?? from;
  return isAddress(address) ? address : undefined;
}

import { isIP, isIPv6 } from 'node:net';
import { domainToASCII } from 'node:url';

const isFullName = (name: string) => /^([a-z\d]([a-z\d-]*[a-z\d])?\.)+[a-z][a-z\d-]*$/i.test(name);

/** What RFC 5321 4.1.1.1 allows after EHLO: a domain, or an address in brackets. */
export const isGreeting = (name: string): boolean =>
  /^[a-z\d]([a-z\d.-]{0,251}[a-z\d])?$/i.test(name) || isIP(/^\[(?:IPv6:)?(.+)\]$/.exec(name)?.[1] ?? '') > 0;

/** The host's name if it is a full one; else the sender's domain, which relays accept more often than an address. */
export function defaultGreeting(host: string, sender: string, localAddress = '127.0.0.1'): string {
  const domain = domainToASCII(sender.slice(sender.lastIndexOf('@') + 1));
  const name = [host, domain].find((it) => isFullName(it) && !/(^|\.)local(host|domain)$/i.test(it));
  return name ?? `[${isIPv6(localAddress) ? 'IPv6:' : ''}${localAddress}]`;
}

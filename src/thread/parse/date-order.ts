/** How to read a date such as 03/02/26. Apart from instant.ts, so that declaring a flag does not load the zone library. */
export const DATE_ORDERS = ['dmy', 'mdy', 'ymd'] as const;
export type DateOrder = (typeof DATE_ORDERS)[number];

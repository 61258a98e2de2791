/** What a MESSAGE text may name after `&` (or `&&`, as assembler source has it), and what each stands for. */
export const Z_VARIABLE_MEANINGS = {
  ZAUTH: 'authorization ID',
  ZCAUSE: 'the violated threshold, such as LOT CPU',
  ZCODE: 'abend code',
  ZDATE: 'date',
  ZDSN: 'subsystem',
  ZJOBNAME: 'job name',
  ZMSGID: 'message ID',
  ZPLAN: 'plan',
  ZPOLICY: 'policy ID',
  ZREASON: 'reason code of the abend',
  ZTIME: 'time of day',
  ZTOKEN: 'thread token',
  ZCORR: 'correlation ID',
  ZACTION: 'the action taken',
  ZVALUE: 'the value observed',
  ZLIMIT: 'the limit',
} as const;

export type ZVariable = keyof typeof Z_VARIABLE_MEANINGS;

export const Z_VARIABLES = Object.keys(Z_VARIABLE_MEANINGS) as readonly ZVariable[];

/** A reference in a text; the first group is the name, in any letter case. For `replace` and `matchAll`. */
export const Z_REFERENCE = /&&?(Z[A-Z0-9]+)/gi;

import Type from 'typebox';

/** A subsystem's name in the configuration; it is folded to capitals. */
export const SsidSetting = Type.String({
  pattern: '^[A-Za-z0-9@#$_.-]{1,64}$',
  description: 'The subsystem name: letters, digits and @ # $ _ . -',
});

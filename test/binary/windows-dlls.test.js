'use strict';
const { isPartOfWindows, runtimeAdvice } = require('../../lib/binary/windows-dlls');

test.each([
  ['MSVCR80.dll', /2005 Redistributable for x86.*WinSxS/],
  ['mfc90u.dll', /2008 Redistributable.*WinSxS/],
  ['msvcp120.dll', /2013 Redistributable(?!.*WinSxS)/],
  ['VCRUNTIME140_1.dll', /2015 or later/],
  ['msvcr71.dll', /no installer/],
  ['MSVCR100D.dll', /debug.*release build/],
  ['ucrtbased.dll', /debug/],
])('the advice for %s', (name, advice) => {
  expect(isPartOfWindows(name)).toBe(false);
  expect(runtimeAdvice(name, 'ia32')).toMatch(advice);
});

'use strict';
const assert = require('node:assert/strict');
const { error, once } = require('../support/assertions');

const ALL = ['register', 'pascal', 'stdcall', 'cdecl', 'safecall'];
const STRINGS = {
  ShortString: ALL,
  AnsiString: ALL,
  UnicodeString: ['register', 'stdcall'],
  WideString: ['register', 'stdcall'],
};

module.exports = ({ test, open, route }) => {
  if (route.arch !== 'ia32') return;
  const lib = once(() => open('strings', { toolchain: 'fpc', convention: 'fastcall-borland' }));
  const withPascal = (title, body) => test(title, body, { needs: ['fpc'] });

  for (const [type, conventions] of Object.entries(STRINGS)) {
    withPascal(`${type}, passed and returned`, () => {
      for (const convention of conventions) {
        const join = lib().func(
          `${type} __${convention} ${type.replace('String', '').toLowerCase()}_${convention}(${type} a, ${type} b)`,
        );
        assert.deepEqual(
          [join('héllo', 'a\0b'), join('', ''), join('x'.repeat(200), '')],
          ['héllo-a\0b', '-', `${'x'.repeat(200)}-`],
          convention,
        );
      }
    });
  }

  withPascal('var and out strings', () => {
    const append = lib().func('void append(ShortString *, AnsiString *, WideString *)');
    const cells = [['a'], ['b'], ['']];
    append(...cells);
    assert.deepEqual(cells.flat(), ['a!', 'b!', 'new']);
    assert.throws(() => append(['x'.repeat(256)], [''], ['']), error('RangeError', /255/));
    cells[2] = ['old'];
    append(...cells);
    assert.deepEqual(cells[2], ['new']);
  });

  withPascal('strings to a callback', () => {
    const tell = lib().func('Integer tell(Integer (*)(ShortString, AnsiString, UnicodeString))');
    assert.equal(
      tell((...words) => (assert.deepEqual(words, ['one', 'two', 'three']), 3)),
      3,
    );
  });

  withPascal('an exception in a safecall function', () => {
    const refuse = lib().func('Integer __safecall refuse(Integer code)');
    assert.throws(() => refuse(1), { name: 'HResultError', hresult: 0x8000ffff });
    assert.equal(refuse(0), 5);
  });

  withPascal('what is not supported is refused at declaration', () => {
    for (const type of ['Variant', 'Currency', 'string', 'PChar', 'TBytes']) {
      assert.throws(
        () => lib().func(`void tell(${type} value)`),
        error('DeclarationError', new RegExp(`Pascal type '${type}'`)),
      );
    }
    assert.throws(
      () => lib().callback('AnsiString (void)', () => ''),
      error('ConventionError', /cannot return AnsiString/),
    );
  });
};

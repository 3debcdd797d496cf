'use strict';
// DLLs that others built, with Microsoft's compilers and Delphi. Each does its job, and something else checks the answer.
const assert = require('node:assert/strict');
const { createHash } = require('node:crypto');
const fs = require('node:fs');
const path = require('node:path');
const zlib = require('node:zlib');
const { once } = require('../support/assertions');
const compressors = require('../vendor/compressors');
const inno = require('../vendor/inno-compiler');
const { withEditor } = require('../vendor/scintilla');
const sevenZip = require('../vendor/seven-zip');

module.exports = ({ test: define, createMachine, fixture, route }) => {
  if (route.platform !== 'win32-ia32') return;

  const folder = path.join(path.dirname(fixture('any')), '../vendor');
  const sample = once(() => fs.readFileSync(path.join(folder, 'sample')));
  const assertIsSample = (bytes) => assert.ok(bytes.equals(sample()), 'The bytes are not the sample.');

  /** A case that is given the DLL, on a machine of its own. */
  function test(name, title, body, options) {
    // It is an editor, and so needs a window.
    if (name === 'isscint.dll' && route.backend === 'emulated') return;
    const run = () => {
      const machine = createMachine(
        route.backend === 'emulated' ? { folders: [{ path: folder, writable: false }] } : {},
      );
      try {
        return body(machine.load(path.join(folder, name), options));
      } finally {
        machine.close();
      }
    };
    define(`${name} ${title}`, run, { needs: ['vendorDlls', 'unpackers'] });
  }

  /** The gzip file of the sample. Its last eight bytes are the CRC-32 and the length. */
  const gzipped = () => fs.readFileSync(path.join(folder, 'sample.gz'));

  test('iszlib.dll', "deflates what Node's zlib inflates", (lib) =>
    assertIsSample(zlib.inflateSync(compressors.deflate(lib, sample()))),
  );

  test('isunzlib.dll', "inflates what Node's zlib deflated", (lib) =>
    assertIsSample(compressors.inflate(lib, zlib.deflateSync(sample()))),
  );

  test('isbzip.dll', 'packs what bzip2 unpacks', (lib) => ({
    filter: ['bzip2', '-d'],
    input: compressors.bzip(lib, sample()),
    output: sample(),
  }));

  test('isbunzip.dll', 'unpacks what bzip2 packed', (lib) =>
    assertIsSample(compressors.bunzip(lib, fs.readFileSync(path.join(folder, 'sample.bz2')))),
  );

  for (const threads of [1, 2]) {
    test('islzma.dll', `packs what xz unpacks, with ${threads === 1 ? 'one thread' : 'threads of its own'}`, (lib) => ({
      filter: ['xz', '-d', '--format=lzma'],
      input: compressors.lzma(lib, sample(), threads),
      output: sample(),
    }));
  }

  const delphi = { toolchain: 'delphi' };

  test(
    'ISCmplr.dll',
    'gives the version of its package',
    (lib) => {
      assert.deepEqual(inno.version(lib), { title: 'Inno Setup', version: '6.4.1', number: 0x06040100 });
    },
    delphi,
  );

  test(
    'ISCmplr.dll',
    'reports the line of a bad script',
    (lib) => {
      // To Wine, a Unix path is one on drive Z.
      const compilerFolder = `${folder.startsWith('/') ? 'Z:' : ''}${folder}/`.replaceAll('/', '\\');
      for (const blanks of [0, 7]) {
        const script = ['[Setup]', 'AppName=Étiquette', ...Array(blanks).fill(''), 'Couleur=rouge'];
        const { status, message, line } = inno.compile(lib, compilerFolder, script);
        assert.deepEqual([status, line], [2, script.length]);
        assert.match(message, /Unrecognized .* "Couleur"/);
      }
    },
    delphi,
  );

  test(
    'ISPP.dll',
    'works out macros, and reports the line of an error',
    (lib) => {
      const script = ['#define Square(int n) n * n', '#define Name "打印机"', '{#Name} {#Square(1234)} {#Len(Name)}'];
      const { status, output } = inno.preprocess(lib, script);
      assert.deepEqual([status, output.filter(Boolean)], [0, [`打印机 ${1234 ** 2} 3`]]);
      assert.deepEqual(inno.preprocess(lib, ['', '#error Out of labels']).failures, [
        { message: 'Out of labels.', line: 2 },
      ]);
    },
    delphi,
  );

  test('isscint.dll', 'searches and edits text as JS does', (lib) => {
    const text = 'first line\nsecond line\nthird';
    withEditor(lib, (editor) => {
      const contents = () => {
        const bytes = Buffer.alloc(100);
        return bytes.toString('utf8', 0, editor.getText(99, bytes));
      };
      editor.setText(0, Buffer.from(`${text}\0`));
      editor.targetAll();
      assert.deepEqual([editor.lineCount(), editor.search(6, Buffer.from('second'))], [3, text.indexOf('second')]);
      editor.replace(3, Buffer.from('2nd'));
      assert.equal(contents(), text.replace('second', '2nd'));
      editor.undo();
      assert.equal(contents(), text);
    });
  });

  test('7z.dll', "has its package's version in a resource", (lib) => {
    const version = lib.machine.load('version.dll');
    const path = `${folder.startsWith('/') ? 'Z:' : ''}${folder}/7z.dll`;
    const size = version.func('DWORD WINAPI GetFileVersionInfoSizeA(LPCSTR, DWORD *)')(path, [0]);
    const block = lib.machine.alloc(size);
    version.func('BOOL WINAPI GetFileVersionInfoA(LPCSTR, DWORD, DWORD, void *)')(path, 0, size, block);
    const query = (name, type) => {
      const value = [null];
      const found = version.func('BOOL WINAPI VerQueryValueA(void *, LPCSTR, void **, UINT *)')(
        block,
        name,
        value,
        [0],
      );
      return found ? version.read(value[0], type) : undefined;
    };
    assert.equal(query('\\', 'DWORD[3]')[2], (26 << 16) | 3);
    assert.equal(query('\\StringFileInfo\\040904b0\\ProductName', 'char[6]'), '7-Zip');
    assert.equal(query('\\StringFileInfo\\040904b0\\Colour', 'char[6]'), undefined);
  });

  test('7z.dll', 'hashes as Node does', (lib) => {
    const digests = sevenZip.digests(lib, sample());
    for (const name of ['MD5', 'SHA1', 'SHA256', 'SHA384', 'SHA512', 'SHA3-256']) {
      assert.equal(digests[name], createHash(name).update(sample()).digest('hex'), name);
    }
    assert.equal(digests.CRC32, gzipped().subarray(-8, -4).toString('hex'));
  });

  test('7z.dll', 'extracts a gzip file through streams written in JS, and notices damage', (lib) => {
    const { name, contents, verdict } = sevenZip.gunzip(lib, gzipped());
    assert.deepEqual([name, verdict], ['sample', 0]);
    assertIsSample(contents);
    const [damaged, CRC_ERROR] = [gzipped(), 3];
    damaged[damaged.length - 8] ^= 1;
    assert.equal(sevenZip.gunzip(lib, damaged).verdict, CRC_ERROR);
  });
};

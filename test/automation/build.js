'use strict';
// Builds COM servers, and a folder in which cscript can create the classes of office.dll without the registry.
const fs = require('node:fs');
const path = require('node:path');
const { built, COMPILERS, run, buildOnce } = require('../support/compile');

const WINE_FILES = '/usr/lib/x86_64-linux-gnu/wine/x86_64-windows';
const WINE_FILES_FOR = { 'win32-ia32': '/usr/lib/i386-linux-gnu/wine/i386-windows', 'win32-x64': WINE_FILES };

/** How a type library starts, and where its version is: MSFT_Header in Wine's dlls/oleaut32/typelib.h. */
const TYPE_LIBRARY = { start: 'MSFT\x02\0\x01\0', versionOffset: 0x18 };

const source = (name) => path.join(__dirname, name);
const officeFolder = (platform) => path.join(built, `office-${platform}`);
const tool = (platform, name) => COMPILERS[platform][0].replace(/gcc$/, name);

function buildTypeLibrary(folder, platform, stem) {
  const output = `${path.basename(stem)}.tlb`;
  run(folder, [tool(platform, 'widl'), '--nostdinc', '-t', '-L', WINE_FILES, '-L', '.', '-o', output, `${stem}.idl`]);
  return output;
}

/** Makes a DLL of `stem`.c that has the type library of `stem`.idl. `resources` are more lines for its script. */
function buildComServer(folder, platform, stem, { sources = [], resources = '' } = {}) {
  const name = path.basename(stem);
  fs.writeFileSync(
    path.join(folder, `${name}.rc`),
    `1 TYPELIB "${buildTypeLibrary(folder, platform, stem)}"\n${resources}`,
  );
  run(folder, [tool(platform, 'windres'), `${name}.rc`, `${name}.o`]);

  const inputs = [`${stem}.c`, ...sources, `${name}.o`, '-loleaut32', '-lole32', '-luuid'];
  run(folder, [...COMPILERS[platform], '-shared', '-O1', '-Wall', ...inputs, '-Wl,--kill-at', '-o', `${name}.dll`]);
}

/** Wine 8's ADO looks for version 1.0 of its own type library, which says that it is 2.8. In this copy it says 1.0. */
function copyAdo(folder, platform) {
  const bytes = fs.readFileSync(path.join(WINE_FILES_FOR[platform], 'msado15.dll'));
  bytes.writeUInt32LE(1, bytes.indexOf(TYPE_LIBRARY.start) + TYPE_LIBRARY.versionOffset);
  fs.writeFileSync(path.join(folder, 'ado.dll'), bytes);
}

function buildOffice(platform) {
  const inputs = fs.readdirSync(__dirname).filter((name) => name === 'build.js' || !name.endsWith('.js'));
  const text = inputs.map((name) => fs.readFileSync(source(name), 'utf8')).join();
  buildOnce(officeFolder(platform), text, (folder) => {
    // The office's library refers to this one, which is then taken away.
    const lost = buildTypeLibrary(folder, platform, source('lost'));
    buildComServer(folder, platform, source('office'), {
      sources: ['application.c', 'events.c', 'printer.c', 'log.c'].map(source),
      resources: `101 REGISTRY "${source('office.rgs')}"\n`,
    });
    fs.rmSync(path.join(folder, lost));

    copyAdo(folder, platform);
    fs.copyFileSync(path.join(WINE_FILES_FOR[platform], 'cscript.exe'), path.join(folder, 'cscript.exe'));
    fs.copyFileSync(source('cscript.manifest'), path.join(folder, 'cscript.exe.manifest'));
  });
}

module.exports = { buildComServer, buildOffice, officeFolder };

'use strict';

const [LABEL_WIDTH, PLOT_WIDTH, ROW_HEIGHT, TOP] = [110, 620, 28, 34];
const [LOWEST, HIGHEST] = [0.015, 2.5];

const xOf = (ratio) =>
  LABEL_WIDTH + Math.round((PLOT_WIDTH * Math.log(Math.max(ratio, LOWEST) / LOWEST)) / Math.log(HIGHEST / LOWEST));

/** A dot for each shape's ratio to koffi, on a logarithmic scale, with a line for each group of shapes. */
function chart(rows) {
  const groupOf = ({ title }) => title.split(':')[0];
  const groups = [...new Set(rows.map(groupOf))];
  const yOf = (group) => TOP + groups.indexOf(group) * ROW_HEIGHT + 10;
  const height = TOP + groups.length * ROW_HEIGHT + 28;
  const grid = [0.02, 0.05, 0.1, 0.2, 0.5, 1, 2].map(
    (ratio) =>
      `<path d="M${xOf(ratio)} ${TOP - 6}V${height - 28}" stroke="${ratio === 1 ? '#555' : '#ddd'}"/>` +
      `<text x="${xOf(ratio)}" y="${TOP - 12}" text-anchor="middle">${ratio}</text>`,
  );
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${LABEL_WIDTH + PLOT_WIDTH + 20}" height="${height}" font-family="sans-serif" font-size="12">`,
    '<rect width="100%" height="100%" fill="white"/>',
    ...grid,
    ...groups.map((group) => `<text x="${LABEL_WIDTH - 14}" y="${yOf(group) + 4}" text-anchor="end">${group}</text>`),
    ...rows.map(
      (row) =>
        `<circle cx="${xOf(row.ours / row.theirs)}" cy="${yOf(groupOf(row))}" r="5" fill="#1d4ed8" opacity="0.5"/>`,
    ),
    `<text x="${LABEL_WIDTH + PLOT_WIDTH}" y="${height - 8}" text-anchor="end">Each dot is one shape of call: callconv's time as a ratio of koffi's. Left is faster.</text>`,
    '</svg>\n',
  ].join('\n');
}

module.exports = { chart };

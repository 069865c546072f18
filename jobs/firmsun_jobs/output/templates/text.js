"use strict";
// Users' text is only ever set as text, never as markup.
const $ = (selector, within = document) => within.querySelector(selector);
const $$ = (selector, within = document) => [...within.querySelectorAll(selector)];

function element(tag, ...children) {
  const made = document.createElement(tag);
  made.append(...children);
  return made;
}

function shellWord(text) {
  return /^[\w.,:@+-]+$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`;
}

function digits(value, decimals) {
  return value.toLocaleString("en", { minimumFractionDigits: decimals, maximumFractionDigits: decimals });
}

// As units.py has them.
function scaled(kilo, unit) {
  const [prefix, times] = kilo >= 1e6 ? ["G", 1e6] : kilo >= 1e3 ? ["M", 1e3] : ["k", 1];
  return `${digits(kilo / times, times > 1 ? 2 : 1)} ${prefix}${unit}`;
}

function money(amount) {
  const [word, times] = amount >= 1e9 ? [" billion", 1e9] : amount >= 1e6 ? [" million", 1e6] : ["", 1];
  return `${digits(amount / times, word ? 2 : 0)}${word} ${document.body.dataset.currency}`.trim();
}

async function unpacked(base64) {
  const bytes = Uint8Array.from(atob(base64), (char) => char.charCodeAt(0));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"))).json();
}

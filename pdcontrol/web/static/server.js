// Talking to the server, and remembering things in this tab across a reload.

const UNREACHABLE = "pdcontrol does not answer. Start it again with: pdcontrol serve";
const MEGABYTE = 2 ** 20;

/** The server's JSON. A refusal is thrown as an Error with the server's words, and its `status`. */
export async function ask(address, options = {}) {
  let response;
  try {
    response = await fetch(address, options);
  } catch {
    throw new Error(UNREACHABLE);
  }
  const body = await response.json();
  if (!response.ok) {
    throw Object.assign(new Error(body.error), { status: response.status });
  }
  return body;
}

/** Send the chosen files. Gives the upload, and the name of the first file with the earliest of these endings. */
export async function upload(files, endings) {
  const { uploadLimit, tooLarge } = document.body.dataset;
  const body = new FormData();
  let bytes = 0;
  for (const file of files) {
    body.append("files", file);
    bytes += file.size;
  }
  if (bytes > uploadLimit * MEGABYTE) {
    throw new Error(tooLarge);
  }
  const { upload, names } = await ask("/uploads", { method: "POST", body });
  const ending = endings.find((each) => names.some((name) => name.toLowerCase().endsWith(each))) ?? "";
  const candidates = names.filter((name) => name.toLowerCase().endsWith(ending));
  return { upload, name: await outermost(candidates, files) };
}

/** Of model files that extend one another, the one that no other names. */
async function outermost(names, files) {
  if (names.length === 1) {
    return names[0];
  }
  const models = [...files].filter((file) => file.name.toLowerCase().endsWith(".toml"));
  const texts = await Promise.all(models.map((file) => file.text()));
  const isNamed = (name) => texts.some((text) => text.includes(`"${name.replace(/\.toml$/i, "")}`));
  return names.find((name) => !isNamed(name)) ?? names[0];
}

export function recall(name, otherwise = null) {
  return JSON.parse(sessionStorage.getItem(name)) ?? otherwise;
}

export function remember(name, value) {
  sessionStorage.setItem(name, JSON.stringify(value));
}

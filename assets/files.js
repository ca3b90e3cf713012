// Files in and out of the browser.
noise.save = (name, blob) => {
  const anchor = Object.assign(document.createElement("a"), { href: URL.createObjectURL(blob), download: name });
  anchor.click();
  setTimeout(() => URL.revokeObjectURL(anchor.href), 10000);
};

// Calls `use` with the content as base64, or `refuse` with a message.
noise.readFile = (blob, refuse, use) => {
  const most = +noise.one("#page").dataset.mostBytes;
  if (blob.size > most) return refuse(`That is past the limit of ${most / 1e6} MB. Keep only the part you need.`);
  const reader = new FileReader();
  reader.onload = () => use(reader.result.split("base64,")[1] ?? "");
  reader.onerror = () => refuse("The file could not be read. Open it again.");
  reader.readAsDataURL(blob);
};

noise.chooseFile = (refuse, use) => {
  const input = Object.assign(document.createElement("input"), { type: "file" });
  input.onchange = () => noise.readFile(input.files[0], refuse, use);
  input.click();
};

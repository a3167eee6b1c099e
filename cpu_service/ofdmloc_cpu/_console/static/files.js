// Taking a frame file, by drop or by the file chooser.

import { byId } from "./dom.js";

/** Calls onFile(file), and onFile(null) when the user puts it away. */
export function acceptFiles(onFile) {
  const use = (file) => {
    byId("source").hidden = !file;
    byId("file-name").textContent = file?.name ?? "";
    onFile(file);
  };
  const highlight = (on) => document.body.classList.toggle("dropping", on);

  byId("choose").onclick = () => byId("file").click();
  byId("file").onchange = ({ target }) => {
    if (target.files.length) use(target.files[0]);
    target.value = ""; // Or choosing the same file again would do nothing.
  };
  byId("close-file").onclick = () => {
    use(null);
    byId("wide").focus({ preventScroll: true });
  };
  document.ondragover = (event) => {
    if (!event.dataTransfer.types.includes("Files")) return;
    event.preventDefault();
    highlight(true);
  };
  document.ondragleave = () => highlight(false);
  document.ondrop = (event) => {
    highlight(false);
    if (!event.dataTransfer.files.length) return;
    event.preventDefault();
    use(event.dataTransfer.files[0]);
  };
}

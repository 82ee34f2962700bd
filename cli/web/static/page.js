// What only the browser can do: remember the settings, hold on to the chosen file, and move the focus.
// All text goes in through `textContent` or `value`, never as HTML.
"use strict";

(() => {
  const byId = (id) => document.getElementById(id);
  const fields = [...document.querySelectorAll("#settings input")];
  const property = (field) => (field.type === "checkbox" ? "checked" : "value");
  const typed = () => Object.fromEntries(fields.map((field) => [field.id, field[property(field)]]));
  const send = (name, value) => Shiny.setInputValue(name, value, { priority: "event" });

  // Storage may be switched off, or hold anything.
  const memory = {};
  function stored(key, fallback) {
    try {
      const value = JSON.parse(localStorage.getItem(`epiarc.${key}`));
      if (value?.constructor === fallback.constructor) return value;
    } catch {}
    return memory[key] ?? fallback;
  }
  function store(key, value) {
    memory[key] = value;
    try {
      localStorage.setItem(`epiarc.${key}`, JSON.stringify(value));
    } catch {}
  }

  function type(values) {
    for (const field of fields.filter((field) => field.id in values)) {
      field[property(field)] = values[field.id];
      $(field).trigger("change");
    }
  }

  // Shiny reads the form after this script has run, so the first plan is for the remembered settings.
  type(stored("settings", {}));
  $(fields).on("input change", () => store("settings", typed()));
  const tabs = [...document.querySelectorAll("#view .nav-link")];
  const opened = tabs.find((tab) => tab.dataset.value === stored("view", ""));
  if (opened) bootstrap.Tab.getOrCreateInstance(opened).show();
  $(tabs).on("shown.bs.tab", (event) => store("view", event.target.dataset.value));
  // On a phone the results would be screens away.
  if (matchMedia("(max-width: 60rem)").matches) $("#settings details").prop("open", false);

  Shiny.addCustomMessageHandler("checked", ({ faults, notes }) => {
    for (const field of fields.filter((field) => field.type === "text")) {
      const fault = faults[field.id] ?? "";
      byId(`${field.id}_fault`).textContent = fault;
      byId(`${field.id}_note`).textContent = notes[field.id] ?? "";
      field.setAttribute("aria-invalid", Boolean(fault));
      if (fault) field.closest("details").open = true;
    }
  });
  Shiny.addCustomMessageHandler("opened", ({ typed, message }) => {
    byId("scenario_message").textContent = message;
    type(typed);
  });
  $(document).on("click", "[data-set]", (event) => {
    type(JSON.parse(event.currentTarget.dataset.set));
    if (!event.currentTarget.closest("#settings")) byId("results").focus();
  });

  // Scenarios side by side.
  const showKept = () => Shiny.setInputValue("kept", JSON.stringify(stored("kept", [])));
  function keep() {
    const kept = stored("kept", []);
    let name = byId("keep_name").value.trim();
    for (let n = 1; !name; n++) if (!kept.some((one) => one?.name === `Scenario ${n}`)) name = `Scenario ${n}`;
    const most = Number(byId("keep").dataset.most);
    const fault = kept.some((one) => one?.name === name)
      ? "That name is taken."
      : kept.length >= most && `There is room for ${most}. Remove one first.`;
    byId("keep_message").textContent = fault || "";
    if (fault) return;
    store("kept", [...kept, { name, typed: typed() }]);
    byId("keep_name").value = "";
    showKept();
  }
  $("#keep").on("click", keep);
  $("#keep_name").on("keydown", (event) => event.key === "Enter" ? keep() : undefined);
  $(document).on("click", "[data-remove]", (event) => {
    store("kept", stored("kept", []).filter((one) => one?.name !== event.currentTarget.dataset.remove));
    showKept();
    byId("scenarios").focus();
  });
  $(document).on("shiny:connected", showKept);
  addEventListener("storage", showKept);

  // Files.
  let counts = null;
  let resending = false;
  function offer(input, file) {
    const transfer = new DataTransfer();
    transfer.items.add(file);
    input.files = transfer.files;
    input.dispatchEvent(new Event("change", { bubbles: true }));
  }
  document.addEventListener(
    "change",
    (event) => {
      const input = event.target;
      if (input.type !== "file" || !input.files.length) return;
      const limit = Number(input.closest("[data-limit]").dataset.limit);
      const [file] = input.files;
      const fault = `${file.name} is larger than the limit of ${(limit / 1e6).toLocaleString("en")} MB.`;
      byId(`${input.id}_message`).textContent = file.size > limit ? fault : "";
      if (input.id === "counts" && !resending) {
        counts = file;
        send("chosen", true);
      }
      if (file.size > limit) {
        event.stopPropagation();
        input.value = "";
      }
    },
    true,
  );
  // A file may be dropped anywhere. Shiny's own drop zone would pass by the checks above.
  for (const name of ["dragenter", "dragover", "dragleave", "drop"]) {
    addEventListener(
      name,
      (event) => {
        if (!event.dataTransfer.types.includes("Files")) return;
        event.preventDefault();
        event.stopPropagation();
        const [file] = event.dataTransfer.files;
        if (name !== "drop" || !file) return;
        const scenario = file.name.toLowerCase().endsWith(".toml");
        if (!scenario) bootstrap.Tab.getOrCreateInstance(tabs[1]).show();
        offer(byId(scenario ? "scenario" : "counts"), file);
      },
      true,
    );
  }
  Shiny.addCustomMessageHandler("resend", async (_) => {
    try {
      // A browser refuses to read a file that has changed since it was chosen.
      await counts.slice(0, 1).arrayBuffer();
      resending = true;
      offer(byId("counts"), counts);
    } catch {
      byId("counts_message").textContent = "The file has changed or moved. Choose it again.";
    } finally {
      resending = false;
    }
  });
  $("#example").on("click", () => {
    byId("counts_message").textContent = "";
    $("#counts").closest(".input-group").find("input[type=text]").val("");
  });
  $(document).on("click", "[data-answer]", (event) => {
    const replies = [...document.querySelectorAll(".question")].map((question) => ({
      chosen: [...question.querySelectorAll(":checked")].map((box) => Number(box.value)),
      typed: [...question.querySelectorAll("[type=text]")].map((blank) => blank.value),
    }));
    send("answers", event.currentTarget.dataset.answer === "use" ? replies : []);
    byId("results").focus();
  });

  // On a phone a wide table is stacked, and each cell then shows the heading of its column.
  new MutationObserver(() => {
    for (const cell of document.querySelectorAll("td:not([data-heading])")) {
      cell.dataset.heading = cell.closest("table").rows[0].cells[cell.cellIndex].textContent;
    }
  }).observe(document.querySelector("main"), { childList: true, subtree: true });

  const SECONDS_UNSAID = 3;
  setInterval(() => {
    for (const clock of document.querySelectorAll(".elapsed")) {
      const seconds = Math.round((Date.now() - (clock.since ??= Date.now())) / 1000);
      if (seconds >= SECONDS_UNSAID) clock.textContent = `${seconds} s. You can change the settings meanwhile.`;
    }
  }, 500);

  $(document).on("shiny:disconnected", () => {
    byId("stopped").hidden = false;
    $(".working").hide();
  });
})();

// Shows the pre-rendered frame that matches a slider's controls (see dti_core/sliders/).
document.addEventListener("DOMContentLoaded", () => {
  for (const slider of document.querySelectorAll(".dti-slider")) {
    /** @type {string[]} */
    const frames = JSON.parse(slider.getAttribute("data-frames") ?? "[]");
    const picture = slider.getElementsByTagName("img")[0];
    /** @type {NodeListOf<HTMLInputElement | HTMLSelectElement>} */
    const controls = slider.querySelectorAll("input, select");
    /** @type {HTMLImageElement[] | undefined} */
    let preloaded;

    const update = () => {
      let frame = 0; // The last control varies fastest.
      for (const control of controls) {
        const index = Number(control.value);
        const names = control.dataset.names && JSON.parse(control.dataset.names);
        frame = frame * (names || control.children).length + index;
        if (names && control.nextElementSibling) {
          control.nextElementSibling.textContent = names[index];
          control.setAttribute("aria-valuetext", names[index]);
        }
      }
      picture.src = frames[frame];
    };
    const preload = () => {
      if (preloaded) return;
      preloaded = frames.map((src) => Object.assign(new Image(), { src }));
    };

    slider.addEventListener("input", update);
    slider.addEventListener("focusin", preload);
    slider.addEventListener("pointerdown", preload);
    window.addEventListener("pageshow", update); // The browser may have restored the controls.
    update();
  }
});

// Narrows the panels of one output until their row fits the notebook's cell, and widens them again.
export default (_, figure, __, {index}) => {
  let area = index.find_one(figure)?.el
  while (area && !area.matches?.(".jp-OutputArea-output")) area = area.parentNode ?? area.host
  if (!area) return
  const NARROWEST = 80, MARGIN = 24, WIDGETS = 300  // pixels
  const widest = (model) => model.tags.find((tag) => tag?.widest)?.widest
  const fontFor = (text, pixels) => {
    const letters = Math.max(1, ...String(text).split("\n").map((line) => line.length))
    return `${Math.min(10, Math.max(6.5, 1.5 * pixels / letters))}pt`
  }

  const fit = () => {
    if (!figure.document) return  // its output was cleared
    const views = [...figure.document.all_models]
      .filter((model) => model.frame_width !== undefined).map((model) => index.find_one(model))
    if (!area.clientWidth || views.includes(null)) return
    const boxes = views.map((view) => view.el.getBoundingClientRect())
    const width = Math.max(...boxes.map((b) => b.right)) - Math.min(...boxes.map((b) => b.left))
    const columns = boxes.filter((box) => Math.abs(box.top - boxes[0].top) < 20).length
    const widgets = [...figure.document.all_models].some((model) => /(Slider|Select)$/.test(model.type))
    const room = area.clientWidth - MARGIN - (widgets ? WIDGETS : 0)
    const change = Math.floor((room - width) / columns)
    for (const {model} of views.filter((view) => widest(view.model))) {
      const fitted = Math.min(widest(model), Math.max(NARROWEST, model.frame_width + change))
      if (Math.abs(fitted - model.frame_width) < 3) continue
      model.frame_width = fitted
      // Titles and labels were wrapped for the full width.
      model.title.text_font_size = fontFor(model.title.text, fitted)
      for (const axis of model.below) axis.axis_label_text_font_size = fontFor(axis.axis_label, fitted)
    }
  }
  area.fitSoon ??= () => {
    clearTimeout(area.fitTimer)
    area.fitTimer = setTimeout(() => area.fit(), 100)
  }
  if (!area.fit) new ResizeObserver(area.fitSoon).observe(area)
  area.fit = fit
  area.fitSoon()
}

"""Draws lines, fills and images with vispy, off screen.

An OpenGL widget makes Qt compose the whole window again for each frame, which alone takes longer
than a frame on software rendering. So each panel is rendered only when it changes, and Qt shows
the pixels.
"""

from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PySide6.QtCore import QRectF
from PySide6.QtGui import QImage, QOffscreenSurface, QOpenGLContext
from vispy import gloo
from vispy.gloo.context import FakeCanvas

from rtstpe.arrays import Float32
from rtstpe.errors import RunError
from rtstpe.monitor import theme
from rtstpe.monitor.launch import NO_OPENGL

Frame = tuple[int, int, float]
Indices = NDArray[np.uint32]

# Rows come out top first and colours as BGRA, which is how Qt holds an image.
_PLACE = """
uniform vec3 frame;  // width, height, and device pixels for each logical one
vec4 place(vec2 point) { return vec4(2.0 * point * frame.z / frame.xy - 1.0, 0.0, 1.0); }
"""
_FILL = (
    """attribute vec2 point; attribute vec4 colour; varying vec4 tint;
    void main() { gl_Position = place(point); tint = colour.bgra; }""",
    "varying vec4 tint; void main() { gl_FragColor = tint; }",
)
# A segment with round ends and soft edges. One of no length is a dot.
_STROKE = (
    """attribute vec4 ends; attribute vec3 corner; attribute vec4 colour;
    varying vec4 tint; varying vec4 local;
    void main() {
        vec2 span = ends.zw - ends.xy;
        float size = length(span), reach = 0.5 * corner.z + 0.5 / frame.z;
        vec2 along = size > 1e-4 ? span / size : vec2(1.0, 0.0);
        vec2 offset = vec2(corner.x * (0.5 * size + reach), corner.y * reach);
        vec2 middle = ends.xy + 0.5 * span;
        gl_Position = place(middle + offset.x * along + offset.y * vec2(-along.y, along.x));
        local = vec4(offset, 0.5 * size, reach) * frame.z;
        tint = colour.bgra;
    }""",
    """varying vec4 tint; varying vec4 local;
    void main() {
        float away = length(vec2(max(abs(local.x) - local.z, 0.0), local.y));
        gl_FragColor = vec4(tint.rgb, tint.a * clamp(local.w - away, 0.0, 1.0));
    }""",
)
_TRACE = (
    """attribute vec3 point; varying float shown;
    void main() { gl_Position = place(point.xy); shown = point.z; }""",
    """uniform vec4 colour; varying float shown;
    void main() { if (shown < 0.999) discard; gl_FragColor = colour.bgra; }""",
)
_IMAGE = (
    """attribute vec2 corner; uniform vec4 box; varying vec2 at;
    void main() { at = corner; gl_Position = place(box.xy + corner * box.zw); }""",
    """uniform sampler2D pixels; uniform float radius; varying vec2 at;
    void main() {
        float depth = radius > 0.0 ? radius * (1.0 - 2.0 * length(at - 0.5)) : 1.0;
        gl_FragColor = vec4(texture2D(pixels, at).bgr, clamp(depth, 0.0, 1.0));
    }""",
)
_FILL_VERTEX = np.dtype([("point", "f4", 2), ("colour", "f4", 4)])
_STROKE_VERTEX = np.dtype([("ends", "f4", 4), ("colour", "f4", 4), ("corner", "f4", 3)])
_TRACE_VERTEX = np.dtype([("point", "f4", 3)])
_CORNERS = np.array([(-1, -1), (1, -1), (-1, 1), (1, 1)], np.float32)
_TWO_TRIANGLES = np.array([0, 1, 2, 2, 1, 3], np.uint32)


@dataclass
class Layer:
    """Shapes in logical pixels, clipped to a box, and drawn in this order."""

    clip: QRectF
    #: Quadrilaterals x 4 corners x (x, y, red, green, blue, alpha). Corners 0 and 3 are opposite.
    fills: list[Float32] = field(default_factory=list)
    #: Pixels, their box, and whether to show only the disc within it.
    images: list[tuple[theme.Pixels, QRectF, bool]] = field(default_factory=list)
    #: Points x (x, y, 1 or 0 for hidden), joined by the thinnest line, and its colour.
    traces: list[tuple[Float32, str]] = field(default_factory=list)
    #: Segments x (x0, y0, x1, y1, red, green, blue, alpha, width).
    strokes: list[Float32] = field(default_factory=list)


class Target:
    """A frame buffer and its image. Each user keeps its own, as changing the size is slow."""

    def __init__(self) -> None:
        self.buffer = gloo.FrameBuffer(gloo.Texture2D((1, 1, 4), internalformat="rgba8"))
        self.image = QImage(1, 1, QImage.Format.Format_RGB32)


class Renderer:
    """Raises `RunError` if there is no OpenGL."""

    def __init__(self) -> None:
        self._context, self._surface = QOpenGLContext(), QOffscreenSurface()
        self._surface.create()
        usable = self._context.create() and self._context.makeCurrent(self._surface)
        if not usable or self._context.format().majorVersion() < 2:
            raise RunError(NO_OPENGL)
        self._canvas = FakeCanvas()
        self._fill, self._stroke, self._trace, self._image = (
            gloo.Program(f"#version 120\n{_PLACE}{vertex}", f"#version 120\n{fragment}")
            for vertex, fragment in (_FILL, _STROKE, _TRACE, _IMAGE)
        )
        self._buffers = {
            program: gloo.VertexBuffer(np.zeros(4, vertex))
            for program, vertex in (
                (self._fill, _FILL_VERTEX),
                (self._stroke, _STROKE_VERTEX),
                (self._trace, _TRACE_VERTEX),
            )
        }
        self._frames: dict[gloo.Program, Frame] = {}
        self._indices = gloo.IndexBuffer(_TWO_TRIANGLES)
        self._texture = gloo.Texture2D((1, 1, 4), interpolation="linear")
        self._image["corner"], self._image["pixels"] = (_CORNERS + 1) / 2, self._texture
        gloo.set_state(
            blend=True, scissor_test=True, depth_test=False, clear_color=self._background()
        )
        gloo.set_blend_func("src_alpha", "one_minus_src_alpha", "zero", "one")

    @staticmethod
    def _background() -> tuple[float, ...]:
        red, green, blue, alpha = theme.rgba(theme.PANEL)
        return blue, green, red, alpha

    @property
    def name(self) -> str:
        return str(gloo.gl.glGetParameter(gloo.gl.GL_RENDERER))

    def render(
        self, target: Target, layers: list[Layer], width: int, height: int, ratio: float
    ) -> QImage:
        """``width`` and ``height`` are in device pixels, ``ratio`` of them to a logical one."""
        self._context.makeCurrent(self._surface)
        if target.buffer.shape != (height, width):
            target.buffer.resize((height, width))
            target.image = QImage(width, height, QImage.Format.Format_RGB32)
        with target.buffer:
            gloo.set_viewport(0, 0, width, height)
            gloo.set_scissor(0, 0, width, height)
            gloo.set_line_width(max(1, round(ratio)))
            gloo.clear(color=True, depth=False, stencil=False)
            for layer in layers:
                self._draw(layer, (width, height, ratio))
            self._canvas.flush()
            # Straight into the image: vispy's own read makes two more copies.
            form = (int(gloo.gl.GL_RGBA), int(gloo.gl.GL_UNSIGNED_BYTE))
            memory: Any = target.image.bits()
            self._context.functions().glReadPixels(0, 0, width, height, *form, memory)
        target.image.setDevicePixelRatio(ratio)
        return target.image

    def _draw(self, layer: Layer, frame: Frame) -> None:
        clip, ratio = layer.clip, frame[2]
        box = (clip.x(), clip.y(), clip.width(), clip.height())
        gloo.set_scissor(*(max(0, round(side * ratio)) for side in box))
        if layer.fills:
            self._quads(self._fill, np.concatenate(layer.fills), frame)
        for pixels, place, disc in layer.images:
            self._texture.set_data(pixels)
            self._image["frame"], self._image["radius"] = frame, disc * ratio * place.width() / 2
            self._image["box"] = place.x(), place.y(), place.width(), place.height()
            self._image.draw("triangle_strip")
        for points, colour in layer.traces:
            self._trace["colour"] = theme.rgba(colour)
            order = np.arange(len(points), dtype=np.uint32)
            self._draw_vertices(self._trace, "line_strip", points, order, frame)
        if layer.strokes:
            segments = np.concatenate(layer.strokes)
            vertices = np.empty((len(segments), 4, 11), np.float32)
            vertices[..., :8], vertices[..., 8:10] = segments[:, None, :8], _CORNERS
            vertices[..., 10] = segments[:, None, 8]
            self._quads(self._stroke, vertices, frame)

    def _quads(self, program: gloo.Program, quads: Float32, frame: Frame) -> None:
        # Drivers differ in what they make of a NaN.
        if not np.isfinite(quads.sum()):
            quads = quads[np.isfinite(quads.sum(axis=(1, 2)))]
        if len(quads):
            self._draw_vertices(program, "triangles", quads, _quad_indices(len(quads)), frame)

    def _draw_vertices(
        self, program: gloo.Program, mode: str, values: Float32, order: Indices, frame: Frame
    ) -> None:
        buffer = self._buffers[program]
        vertices = values.ravel().view(buffer.dtype)
        # Binding is slow, so a buffer only ever grows.
        if len(vertices) > buffer.size or program not in self._frames:
            buffer.set_data(np.zeros(2 * len(vertices), buffer.dtype))
            program.bind(buffer)
        buffer.set_subdata(vertices)
        if self._frames.get(program) != frame:
            program["frame"] = self._frames[program] = frame
        self._indices.set_data(order)
        program.draw(mode, self._indices)


@lru_cache(32)
def _quad_indices(count: int) -> Indices:
    return (np.arange(0, 4 * count, 4, dtype=np.uint32)[:, None] + _TWO_TRIANGLES).ravel()

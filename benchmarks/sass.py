"""Finds the event loop in a disassembled kernel, and counts what is in it."""

import heapq
import importlib.metadata
import re
import shutil
import subprocess
import tempfile
from dataclasses import dataclass, field
from pathlib import Path

from gpu_wtm._model.needs import KERNELS


@dataclass
class Instruction:
    opcode: str
    operands: str
    guard: str
    sources: set[tuple[str, int]]  # file and line, with all the places it was inlined into
    innermost: tuple[str, int] | None
    successors: list[int] = field(default_factory=list)

    @property
    def name(self) -> str:
        return self.opcode.partition(".")[0]

    @property
    def is_global_load(self) -> bool:
        return self.name in ("LDG", "LD")

    @property
    def is_double(self) -> bool:
        return self.name in ("DADD", "DMUL", "DFMA", "DSETP") or "F64" in self.opcode


def disassemble(cubin: bytes) -> list[Instruction]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "kernel.cubin")
        path.write_bytes(cubin)
        listing = subprocess.run([_nvdisasm(), "-c", "-gi", path], check=True, capture_output=True, text=True).stdout
    code: list[Instruction] = []
    labels, sources, annotating, innermost = {}, set[tuple[str, int]](), False, None
    for line in listing.splitlines():
        if label := re.match(r"(\S+):$", line):
            labels[label[1]] = len(code)
        elif places := re.findall(r'"([^"]+)", line (\d+)', line):
            sources = (sources if annotating else set()) | {(Path(name).name, int(number)) for name, number in places}
            innermost, annotating = innermost if annotating else (Path(places[0][0]).name, int(places[0][1])), True
        elif found := re.match(r"\s+/\*\w+\*/\s+(@!?\w+ )?\s*(\S+)\s*(.*?)\s*;", line):
            code.append(Instruction(found[2], found[3], found[1] or "", sources, innermost))
            annotating = False
    for index, instruction in enumerate(code):
        jumps = instruction.name in ("BRA", "EXIT", "RET") or (instruction.name == "CALL" and instruction.guard)
        conditional = instruction.guard or "," in instruction.operands or "DIV" in instruction.opcode
        target = re.search(r"`\((\S+)\)", instruction.operands)
        if jumps and target and target[1] in labels and "DIV" not in instruction.opcode:
            instruction.successors.append(labels[target[1]])
        if (conditional or not jumps) and index + 1 < len(code):
            instruction.successors.append(index + 1)
    return code


def event_loop(
    code: list[Instruction], marks: tuple[str, ...], through: str = "", copies: int = 1
) -> list[Instruction]:
    """The shortest way round from a store to itself, as a warp takes it, and past `through` if that is given.

    The store is inlined from lines that match all `marks`. A branch that only some lanes take, such as one for the
    leader alone, is counted as not taken. In an unrolled loop, the way goes past that many `copies` of the store.
    """
    repair = _lines_with(r"raise<LEVEL>\(entry, child")
    by_lane = _lines_with(
        r"if \((is_leader\(\)|lane\(\) <|flips|is_active &&|accepted\))|lane\(\) < count \?|is_wanted \? \*"
    )
    start, *others = _stores(code, marks)[:copies]

    def followed(index: int) -> list[int]:
        skipped = code[index + 1 : max(code[index].successors, default=0)]
        is_by_lane = code[index].guard and code[index].innermost in by_lane
        return [index + 1] if 0 < len(skipped) < 150 and is_by_lane else code[index].successors

    # A search of the heap that ends in a repair is short, but finds no spin.
    barred = {index for index, each in enumerate(code) if repair & each.sources and each.name.startswith("ST")}

    def way(first: int, last: int) -> list[int]:
        seen, frontier = set(barred), [(0, [first])]
        while frontier:
            length, path = heapq.heappop(frontier)
            for successor in followed(path[-1]):
                if successor == last:
                    return path
                if successor not in seen:
                    seen.add(successor)
                    heapq.heappush(frontier, (length + 1, [*path, successor]))
        return []

    ways = (
        [(way(start, each), way(each, start)) for each in _stores(code, (through,))]
        if through
        else [tuple(map(way, [start, *others], [*others, start]))]
    )
    if not (loops := [[index for leg in legs for index in leg] for legs in ways if all(legs)]):
        raise RuntimeError("the store is in no loop")
    return [code[index] for index in min(loops, key=len)]


def _stores(code: list[Instruction], marks: tuple[str, ...]) -> list[int]:
    lines = [_lines_with(mark) for mark in marks]
    return [
        index
        for index, each in enumerate(code)
        if each.name.startswith("ST") and all(one & each.sources for one in lines)
    ]


def load_rounds(loop: list[Instruction]) -> int:
    """Batches of global loads in a turn: a new one starts when a load follows the first use of an earlier one."""
    rounds, in_flight, waited = 0, set[str](), True
    for instruction in loop:
        written, _, read = instruction.operands.partition(",")
        if in_flight & set(re.findall(r"\bR\d+", instruction.operands if "[" in written else read)):
            in_flight, waited = set(), True
        if instruction.is_global_load:
            rounds, waited = rounds + waited, False
            first = int(written.lstrip("R"))
            in_flight |= {f"R{first + word}" for word in range(2 if ".64" in instruction.opcode else 1)}
    return rounds


def _lines_with(pattern: str) -> set[tuple[str, int]]:
    found = {
        (path.name, number)
        for path in KERNELS.rglob("*.h")
        for number, line in enumerate(path.read_text().splitlines(), 1)
        if re.search(pattern, line)
    }
    if not found:
        raise RuntimeError(f"no line of the kernels matches {pattern}")
    return found


def _nvdisasm() -> str:
    try:
        files = importlib.metadata.files("nvidia-cuda-nvdisasm") or []
    except importlib.metadata.PackageNotFoundError:
        files = []
    found = next((str(file.locate()) for file in files if file.name == "nvdisasm"), shutil.which("nvdisasm"))
    if not found:
        raise SystemExit("nvdisasm was not found; install the extra 'bench'")
    return found

"""Small problem files for the tests of the input side."""

from pathlib import Path

from elliptic_sfs.inputs.meshes.mesh_file import gmsh_text

REPOSITORY = Path(__file__).parent.parent

WELLS = "x,y,value\n0.25,0.5,0.11\n0.5,0.75,0.12\n0.7,0.2,0.09\n"
SECTIONS = {
    "mesh": "nodes = [5, 5]",
    "source": "constant = 2.0",
    "boundary": 'where = "all"\npressure = 0.0',
    "prior": "variance = 1.0\nlength = 0.5",
    "observations": 'file = "wells.csv"\nnoise_sd = 0.01',
}


def write_problem(folder, top="", wells=WELLS, files=None, mesh_file=None, **sections):
    """Sections replace the defaults; a list gives several entries, and None leaves one out."""
    folder.mkdir(exist_ok=True)
    files = {"wells.csv": wells} | (files or {})
    if mesh_file is not None:
        files["mesh.msh"], sections["mesh"] = gmsh_text(mesh_file), 'file = "mesh.msh"'
    text = top + "\n"
    for name, body in (SECTIONS | sections).items():
        title = "[[boundary]]" if name == "boundary" else f"[{name}]"
        for entry in [body] if isinstance(body, str) else body or []:
            text += f"{title}\n{entry}\n"
    for name, content in (files | {"problem.toml": text}).items():
        (folder / name).write_text(content, encoding="utf-8")
    return folder / "problem.toml"

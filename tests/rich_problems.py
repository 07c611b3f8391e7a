"""Small problem files that use every key of unknown inputs, errors and pumping tests."""

HEADS = """
format = 2
[mesh]
nodes = [6, 5]
extent = [0, 1000, 0, 800]
[source]
constant = { median = 4e-4, factor = 1.5 }
areas = [{ where = { file = "area.csv" }, rate = { mean = 1e-3, sd = 2e-4 } }]
wells = [{ position = [600, 400], rate = -100, name = "town" }]
[aquifer]
resistance = { median = 2e4, factor = 1.5 }
head = 51
[[boundary]]
where = "right"
pressure = { mean = 50, sd = 0.3, length = 900 }
inflow = { value = -300, noise_sd = 20 }
predict_inflow = true
[[boundary]]
where = "left"
name = "=river"
stage = { mean = 52, sd = 0.2 }
conductance = { median = 0.5, factor = 2 }
inflow = { value = 50, noise_sd = 10 }
[prior]
kernel = "matern32"
mean = { mean = 5, sd = 0.5 }
variance = { median = 0.4, factor = 2 }
length = { median = 400, factor = 2 }
[observations]
file = "heads.csv"
outside = "skip"
date_format = "%d/%m/%Y"
noise_sd = { median = 0.05, factor = 2 }
tails = "heavy"
shared = { sd = { median = 0.05, factor = 2 }, by = "Crew" }
correlated = { sd = 0.03, time = { median = 30, factor = 2 } }
[direct]
file = "direct.csv"
noise_sd = 0.3
shared = { sd = 0.1, by = "date" }
[results]
predict = [[500, 300]]
[[scenario]]
name = "more"
wells = [{ name = "town", rate = -200 }, { position = [300, 200], rate = -50 }]
points = [[400, 400], [700, 600]]
limit = 0.2
"""
HEAD_TABLES = {
    "area.csv": "x,y\n0,0\n400,0\n400,400\n0,400\n",
    "heads.csv": "name,x,y,date,Crew,head\nfar,5000,0,01/01/2020,north,50\n"
    + "".join(
        f"{well},{day},{crew},51.{at}\n"
        for well, crew in (("A,200,150", "=east"), ("B,450,650", "west"), ("C,800,300", "=east"))
        for at, day in enumerate(("01/02/2020", "11/02/2020 06:30", "01/05/2020"))
    ),
    "direct.csv": "x,y,date,u\n100,100,2020-01-01,5\n700,500,2020-01-01,6\n300,600,2021-01-01,4\n",
}

TESTS = """
format = 2
[aquifer]
storativity = { median = 1e-3, factor = 2 }
[prior]
kernel = "matern32"
mean = 4.6
variance = 0.2
length = 40
[tests]
wells = "wells.csv"
pumping = "tests.csv"
readings = "readings.csv"
after = "1 min"
before_start = "skip"
noise_sd = { median = 0.01, factor = 2 }
shared = { sd = 0.01, by = "well" }
correlated = { sd = 0.01, time = 2 }
rate_error = 0.05
skin = { mean = 0, sd = 1 }
"""
TEST_TABLES = {
    "wells.csv": "name,x,y,radius\nW,0,0,0.2\n=P,20,0,\nQ,0,30,\nunused,25,25,\n",
    "tests.csv": "test,pumped_well,rate (L/s),start (min),stop (min)\nA,W,5,0,60\nB,Q,3,0,\n",
    "readings.csv": "test,well,time (min),drawdown (m)\n"
    "B,W,30,0.3\nA,=P,-5,0\nA,=P,0,0\nA,unused,0.5,0.001\nA,=P,7,0.4\nA,=P,50,1.0\nA,=P,90,0.4\n"
    "A,W,20,3.9\nA,Q,50,0.7\nB,=P,30,0.2\n",
}


def write(folder, text, tables):
    folder.mkdir(exist_ok=True)
    for name, content in (tables | {"problem.toml": text}).items():
        (folder / name).write_text(content, encoding="utf-8")
    return folder / "problem.toml"

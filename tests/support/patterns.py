"""A made-up antenna with a known far field, and its patterns in each kind of file."""

import numpy as np

ETA = 376.730313


def far_field(xy, azimuth_deg, elevation_deg=0.0):
    """`(M, ...)`: a smooth pattern that differs between elements, times the position's phase."""
    az, el = np.radians(np.broadcast_arrays(azimuth_deg, elevation_deg))
    u, v, w = np.cos(el) * np.sin(az), np.sin(el), np.cos(el) * np.cos(az)
    own = [
        (1.1 + 0.5 * w + 0.2 * np.cos(2 * u + m)) * np.exp(1j * (m + 0.3 * np.sin(2 * u + v + m)))
        for m in range(len(xy))
    ]
    return np.array(own) * [np.exp(-2j * np.pi * (x * u + y * v)) for x, y in xy]


def write_csv(path, xy, azimuths, elevations=None, first=0):
    lines = ["element,azimuth_deg,gain_db,phase_deg" + ",elevation_deg" * (elevations is not None)]
    for el in [0] if elevations is None else elevations:
        for m, fields in enumerate(far_field(xy, azimuths, el), first):
            for az, field in zip(azimuths, fields, strict=True):
                row = f"{m},{az:g},{20 * np.log10(abs(field)):.4f},{np.angle(field, deg=True):.4f}"
                lines.append(row + f",{el:g}" * (elevations is not None))
    path.write_text("\n".join(lines) + "\n")
    return path


def dipole_fields(x, y, theta_deg, phi_deg, watts):
    """Eθ and Eφ, in volts, of a short dipole along a solver's y, on a board that looks along z."""
    theta, phi = np.radians(theta_deg), np.radians(phi_deg)
    along = np.sin(theta) * (x * np.cos(phi) - y * np.sin(phi))
    volts = np.sqrt(1.5 * ETA * watts / (2 * np.pi)) * np.exp(2j * np.pi * along)
    e_theta, e_phi = volts * np.cos(theta) * np.sin(phi), volts * np.cos(phi)
    return np.column_stack([e_theta.real, e_theta.imag, e_phi.real, e_phi.imag])


def write_ffd(path, x, y, frequencies=(1e10,)):
    theta, phi = np.meshgrid(np.arange(0, 181, 10), np.arange(-180, 181, 10), indexing="ij")
    with open(path, "w") as file:
        file.write(f"0 180 19\n-180 180 37\nFrequencies {len(frequencies)}\n")
        for n, frequency in enumerate(frequencies):
            file.write(f"Frequency {frequency:.15e}\n")
            np.savetxt(file, dipole_fields(x, y, theta.ravel(), phi.ravel(), 1 + n), "%.8e")


def write_ffs(path, x, y):
    phi, theta = (
        a.ravel() for a in np.meshgrid(range(0, 360, 10), range(0, 181, 10), indexing="ij")
    )
    with open(path, "w") as file:
        file.write(
            "// CST Farfield Source File\n \n// Version:\n3.0 \n\n// Data Type\nFarfield \n\n"
            "// #Frequencies\n1 \n\n// Position\n0 0 0 \n\n// zAxis\n0 0 1 \n\n// xAxis\n1 0 0 \n\n"
            "// Radiated/Accepted/Stimulated Power , Frequency \n0.4 \n0.45 \n0.5 \n1e10 \n\n\n"
            "// >> Total #phi samples, total #theta samples\n36 19\n\n"
            "// >> Phi, Theta, Re(E_Theta), Im(E_Theta), Re(E_Phi), Im(E_Phi): \n"
        )
        np.savetxt(
            file, np.column_stack([phi, theta, dipole_fields(x, y, theta, phi, 0.5)]), "%.8e"
        )
